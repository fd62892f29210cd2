//! Writing a manifest as a set with a file for each account.

use serde_json::Value;
use std::fs;
use std::path::Path;

/// More text than accounts that share a part may have together.
const HEAVY_BYTES: usize = 257 << 10;

/// Writes `camvm.json`, and `accounts/UIN.json` for each account. One that `is_apart` is padded with
/// spaces, so that a split bundle gives it a part of its own.
pub fn write_set(manifest: &Value, folder: &Path, mut is_apart: impl FnMut() -> bool) {
    let mut manifest = manifest.clone();
    fs::create_dir_all(folder.join("accounts")).expect("the folder can be made");
    for account in manifest["accounts"].as_array_mut().expect("a list of accounts") {
        let file = format!("accounts/{}.json", account["uin"].to_string().trim_matches('"'));
        let padding = " ".repeat(if is_apart() { HEAVY_BYTES } else { 0 });
        fs::write(folder.join(&file), account.to_string() + &padding).expect("the file can be written");
        *account = file.into();
    }
    fs::write(folder.join("camvm.json"), manifest.to_string()).expect("the file can be written");
}
