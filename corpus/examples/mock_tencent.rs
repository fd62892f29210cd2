//! Serves the manifest on standard input's first line as Tencent would, prints its URL, and stops when the input ends.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut lines = std::io::stdin().lines();
    let mock =
        camvm_corpus::tencent::Mock::start(serde_json::from_str(&lines.next().ok_or("no manifest")??)?);
    println!("{}", mock.endpoint);
    lines.for_each(drop);
    Ok(())
}
