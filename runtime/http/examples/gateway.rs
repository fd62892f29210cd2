//! An axum gateway that verifies signatures and enforces a bundle in process, and follows both files.
//!
//! ```sh
//! camvm compile corpus/company -o company.camb
//! camvm add-key --keys keys.json --principal qcs::cam::uin/100000000001:uin/100000000015
//! cargo run -p camvm-http --features tower --example gateway -- company.camb keys.json 127.0.0.1:8080
//! curl -i -H 'Host: site-1250000001.cos.ap-guangzhou.myqcloud.com' http://127.0.0.1:8080/index.html
//! ```

use axum::extract::{ConnectInfo, Request};
use axum::middleware::map_request;
use axum::{Extension, Router};
use camvm_auth::FollowedKeys;
use camvm_http::{AuthorizeLayer, Caller, Client, Gateway};
use camvm_runtime::{Event, Follow};
use std::net::SocketAddr;
use std::sync::Arc;

/// A host that knows its callers in another way names them here, with `Client::with_principal`.
async fn describe_client(ConnectInfo(peer): ConnectInfo<SocketAddr>, mut request: Request) -> Request {
    request.extensions_mut().insert(Client::new(peer.ip()));
    request
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [bundle, keys, address] = arguments.try_into().map_err(|_| "usage: gateway BUNDLE KEYS ADDRESS")?;
    let report = |event: Event<'_>| {
        if let Event::Refused(error) = event {
            eprintln!("keeping the old bundle: {error}");
        }
    };
    let follower = Follow::file(bundle).on_event(report).start()?;
    let keys = FollowedKeys::start(keys, |update| {
        _ = update.inspect_err(|error| eprintln!("keeping the old keys: {error}"))
    })?;
    let gateway = Gateway::from_json(r#"{"cos": {"region": "ap-guangzhou"}}"#)?.with_keys(Arc::new(keys));

    // The last layer runs first.
    let app = Router::new()
        .fallback(
            |Extension(Caller(caller))| async move { format!("the backend would answer {caller} here\n") },
        )
        .layer(AuthorizeLayer::new(follower.engine().clone(), gateway).with_cos_errors())
        .layer(map_request(describe_client));
    let listener = tokio::net::TcpListener::bind(address).await?;
    eprintln!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
}
