//! An axum gateway that enforces a bundle in process, and follows the file.
//!
//! ```sh
//! camvm compile corpus/company -o company.camb
//! cargo run -p camvm-http --features tower --example gateway -- company.camb 127.0.0.1:8080
//! curl -i -H 'Host: site-1250000001.cos.ap-guangzhou.myqcloud.com' http://127.0.0.1:8080/index.html
//! ```

use axum::Router;
use axum::extract::{ConnectInfo, Request};
use axum::middleware::map_request;
use camvm_http::{AuthorizeLayer, Client, Gateway};
use camvm_runtime::{Event, Follow};
use std::net::SocketAddr;

/// Stands in for real authentication: a signature, a token or a client certificate.
async fn authenticate(ConnectInfo(peer): ConnectInfo<SocketAddr>, mut request: Request) -> Request {
    let client = match request.headers().get("x-api-key").map(|key| key.as_bytes()) {
        Some(b"example-key-web") => {
            Client::new(peer.ip()).with_principal("qcs::cam::uin/100000000001:uin/100000000015")
        }
        _ => Client::new(peer.ip()),
    };
    request.extensions_mut().insert(client);
    request
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [bundle, address] = std::env::args()
        .skip(1)
        .collect::<Vec<_>>()
        .try_into()
        .map_err(|_| "usage: gateway BUNDLE ADDRESS")?;
    let report = |event: Event<'_>| {
        if let Event::Refused(error) = event {
            eprintln!("keeping the old bundle: {error}");
        }
    };
    let follower = Follow::file(bundle).on_event(report).start()?;
    let gateway = Gateway::from_json(r#"{"cos": {"region": "ap-guangzhou"}}"#)?;

    // The last layer runs first.
    let app = Router::new()
        .fallback(|| async { "the backend would answer here\n" })
        .layer(AuthorizeLayer::new(follower.engine().clone(), gateway).with_cos_errors())
        .layer(map_request(authenticate));
    let listener = tokio::net::TcpListener::bind(address).await?;
    eprintln!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
}
