//! Accepting connections, and shutting down.

use super::places::{Place, Places};
use super::routes::{self, Door};
use super::service::Service;
use super::signals::{Signal, Signals};
use crate::terminal::note;
use anyhow::{Context, Result};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

const MAX_HEADER_BYTES: usize = 128 << 10;
const MAX_HTTP2_STREAMS: u32 = 256;
/// Each of these addresses has connections of its own, so that none can starve another.
pub const ADMIN_CONNECTIONS: u32 = 16;
pub const STS_CONNECTIONS: u32 = 128;
/// How long a connection that has no request in hand gets to close by itself.
const PARTING: Duration = Duration::from_millis(250);

pub async fn serve(addresses: &[(Door, &str)], service: Arc<Service>) -> Result<()> {
    let (mut signals, mut all_places) = (Signals::listen()?, Vec::new());
    let (mut doors, (close, closing)) = (JoinSet::new(), watch::channel(()));
    for &(door, address) in addresses {
        let listener =
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        note(format_args!("{} on {}", door.words(), listener.local_addr()?));
        let places = match door {
            Door::Main => service.places.clone(),
            Door::Admin => Places::new(ADMIN_CONNECTIONS),
            Door::Sts => Places::new(STS_CONNECTIONS),
        };
        all_places.push(places.clone());
        doors.spawn(accept(listener, door, places, service.clone(), closing.clone()));
    }
    while !matches!(signals.next().await, Signal::Stop) {
        service.reload();
    }
    service.stopping.store(true, Ordering::Relaxed);
    sleep(service.limits.drain).await;
    doors.shutdown().await;
    drop(close);
    let all_closed = async {
        for places in &all_places {
            places.all_free().await;
        }
    };
    _ = timeout(service.limits.timeout, all_closed).await;
    Ok(())
}

async fn accept(
    listener: TcpListener,
    door: Door,
    places: Arc<Places>,
    service: Arc<Service>,
    closing: watch::Receiver<()>,
) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let place = places.take().await;
                tokio::spawn(connection(stream, peer, door, place, service.clone(), closing.clone()));
            }
            // Out of file descriptors, most likely. Some will come free.
            Err(_) => sleep(Duration::from_millis(50)).await,
        }
    }
}

/// Serves HTTP/1 or HTTP/2. A connection with no request in hand is idle, so that covers slow and
/// stalled clients too.
async fn connection(
    stream: TcpStream,
    peer: SocketAddr,
    door: Door,
    place: Arc<Place>,
    service: Arc<Service>,
    mut closing: watch::Receiver<()>,
) {
    _ = stream.set_nodelay(true);
    let period = service.limits.timeout;
    let answer = hyper::service::service_fn(|request| {
        let (service, busy) = (service.clone(), place.busy());
        async move { Ok::<_, Infallible>((routes::answer(service, door, request, peer.ip()).await, busy).0) }
    });
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(MAX_HEADER_BYTES).max_headers(256);
    builder.http2().max_concurrent_streams(MAX_HTTP2_STREAMS);
    let mut served = pin!(builder.serve_connection(TokioIo::new(stream), answer));
    let is_stopping = tokio::select! {
        biased;
        _ = served.as_mut() => return,
        () = place.unwanted(period) => false,
        _ = closing.changed() => true,
    };
    served.as_mut().graceful_shutdown();
    if timeout(PARTING, served.as_mut()).await.is_err() && (is_stopping || place.is_busy()) {
        _ = timeout(period, served).await;
    }
}
