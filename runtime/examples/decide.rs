//! Decides a request as a gateway would, from borrowed strings and typed values.
//!
//! ```sh
//! camvm compile corpus/company -o company.camb
//! cargo run -p camvm-runtime --example decide -- company.camb
//! ```

use camvm_runtime::{Bundle, Request, timestamp};
use std::net::IpAddr;
use std::time::SystemTime;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let bundle = Bundle::open(std::env::args_os().nth(1).ok_or("usage: decide BUNDLE")?)?;
    let request = Request::new(
        "qcs::cam::uin/100000000001:uin/100000000014",
        "cos:GetObject",
        "qcs::cos:ap-guangzhou:uid/1250000001:reports-1250000001/2026/q1.pdf",
    );
    for client in [IpAddr::from([10, 20, 0, 7]), IpAddr::from([203, 0, 113, 9])] {
        let context = [("qcs:ip", client.into()), ("qcs:current_time", timestamp(SystemTime::now()).into())];
        let decision = bundle.decide(&request.with_context(&context));
        println!("from {client}: {}, by {}", decision.reason(), decision.policy().unwrap_or("no policy"));
    }
    Ok(())
}
