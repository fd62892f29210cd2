//! Accepting connections, bounding them, and shutting down.

use super::routes;
use super::service::Service;
use crate::terminal::note;
use anyhow::{Context, Result};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

const MAX_HEADER_BYTES: usize = 128 << 10;
const MAX_HTTP2_STREAMS: u32 = 256;

#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move { tokio::select!(_ = terminate.recv() => (), _ = interrupt.recv() => ()) })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

pub async fn serve(address: &str, service: Arc<Service>) -> Result<()> {
    let (limits, signal) = (service.limits, stop_signal()?);
    let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    note(format_args!("listening on {}", listener.local_addr()?));

    let (places, (close, closing)) =
        (Arc::new(Semaphore::new(limits.max_connections as usize)), watch::channel(()));
    let accept = async {
        while let Ok(place) = places.clone().acquire_owned().await {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    let served = connection(stream, peer, service.clone(), closing.clone());
                    tokio::spawn(async move { (served.await, place).0 });
                }
                // Out of file descriptors, most likely. Some will come free.
                Err(_) => sleep(Duration::from_millis(50)).await,
            }
        }
    };
    let stop = async {
        signal.await;
        service.stopping.store(true, Ordering::Relaxed);
        sleep(limits.drain).await;
    };
    tokio::select!(() = accept => (), () = stop => ());
    drop((listener, close));
    let _ = timeout(limits.timeout, places.acquire_many(limits.max_connections)).await;
    Ok(())
}

/// Serves HTTP/1 or HTTP/2. A connection that starts no request in a whole time-out is asked to
/// close, and is dropped after another: that covers idle, slow and stalled clients alike.
async fn connection(
    stream: TcpStream,
    peer: SocketAddr,
    service: Arc<Service>,
    mut closing: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    let (period, active) = (service.limits.timeout, AtomicBool::new(false));
    let answer = hyper::service::service_fn(|request| {
        active.store(true, Ordering::Relaxed);
        let service = service.clone();
        async move { Ok::<_, Infallible>(routes::answer(service, request, peer.ip()).await) }
    });
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(MAX_HEADER_BYTES).max_headers(256);
    builder.http2().max_concurrent_streams(MAX_HTTP2_STREAMS);
    let mut served = pin!(builder.serve_connection(TokioIo::new(stream), answer));
    let idle = async {
        sleep(period).await;
        while active.swap(false, Ordering::Relaxed) {
            sleep(period).await;
        }
    };
    tokio::select! {
        biased;
        _ = served.as_mut() => return,
        () = idle => {}
        _ = closing.changed() => {}
    }
    served.as_mut().graceful_shutdown();
    let _ = timeout(period, served).await;
}
