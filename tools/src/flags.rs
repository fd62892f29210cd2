//! The flags that several commands share.

use anyhow::{Context, Result};
use camvm_compiler::Options;
use camvm_runtime::PublicKey;
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// Refuse comments, trailing commas, odd spaces and version 3.0
    #[arg(long)]
    strict: bool,
    /// The encoding of files that are not Unicode: gbk, big5, euc-kr, windows-1252, …
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl Reading {
    pub fn options(&self) -> Result<Options> {
        let options = Options::default().strict(self.strict);
        Ok(match &self.encoding {
            Some(label) => options.encoding(label)?,
            None => options,
        })
    }
}

#[derive(Args)]
pub struct Trust {
    /// Refuse anything but a bundle signed with this key's secret half
    #[arg(long, value_name = "FILE")]
    pub public_key: Option<PathBuf>,
}

impl Trust {
    pub fn key(&self) -> Result<Option<PublicKey>> {
        self.public_key.as_ref().map(|path| read_key(path, PublicKey::from_pem)).transpose()
    }
}

#[derive(Args)]
pub struct Owner {
    /// With lone policies: the account that owns the resource [default: the caller's]
    #[arg(long = "owner", value_name = "UIN", value_parser = uin)]
    pub uin: Option<String>,
}

fn uin(text: &str) -> Result<String, &'static str> {
    let digits = text.strip_prefix("uin/").unwrap_or(text);
    camvm_vm::names::is_id(digits)
        .then(|| digits.into())
        .ok_or("write the root account's number, as in 100001")
}

/// For a file that is written or followed, which standard input cannot be.
pub fn real_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        (path.as_os_str() != "-")
            .then_some(path)
            .ok_or("this needs a real path; for a file of that name, write ./-")
    })
}

pub fn read_key<K>(path: &std::path::Path, parse: fn(&str) -> Result<K, camvm_runtime::Error>) -> Result<K> {
    let read = || anyhow::Ok(parse(&crate::lines::read_small_file(path, &Options::default())?)?);
    read().with_context(|| path.display().to_string())
}

pub fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(key, _)| !key.is_empty());
    pair.map(|(key, value)| (key.into(), value.into())).ok_or("write KEY=VALUE, as in qcs:ip=10.1.2.3")
}
