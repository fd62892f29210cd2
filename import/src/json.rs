//! Reading files and replies, in which ids are numbers or strings and any field may be null.

use crate::error::{Error, Place, Result, fail};
use camvm_compiler::encoding::decode_file;
use camvm_compiler::input::Input;
use serde_json::Value;
use std::path::Path;

/// A file's text, from UTF-8 or UTF-16.
pub(crate) fn read_text(path: &Path, most_mebibytes: u64) -> Result<String> {
    let input = Input::open_file(path).map_err(Error::new)?;
    let Some(bytes) = input.read_at_most(most_mebibytes << 20).at(path.display())? else {
        fail!("{} is over the limit of {most_mebibytes} MiB", path.display())
    };
    decode_file(bytes, None)
        .map_err(|fault| format!("line {}: {}; save it as UTF-8", fault.line(), fault.message))
        .at(path.display())
}

/// An error gives a place in the file and none of its text, which may be secret.
pub(crate) fn read_json(path: &Path, most_mebibytes: u64) -> Result<Value> {
    serde_json::from_str(&read_text(path, most_mebibytes)?).at(format_args!("{} is not JSON", path.display()))
}

/// A string or a whole number. The empty string is how some sources leave a value out.
pub(crate) fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

pub(crate) trait Fields {
    fn optional(&self, name: &str) -> Option<String>;
    fn text(&self, name: &str) -> Result<String>;
    fn id(&self, name: &str) -> Result<String>;
    /// A null or missing list is empty.
    fn list(&self, name: &str) -> Result<&[Value]>;
}

impl Fields for Value {
    fn optional(&self, name: &str) -> Option<String> {
        scalar(&self[name])
    }

    fn text(&self, name: &str) -> Result<String> {
        self.optional(name).ok_or_else(|| Error::new(format_args!("`{name}` is missing")))
    }

    fn id(&self, name: &str) -> Result<String> {
        match self.text(name)? {
            id if camvm_vm::names::is_id(&id) => Ok(id),
            _ => fail!("`{name}` is not a number"),
        }
    }

    fn list(&self, name: &str) -> Result<&[Value]> {
        match &self[name] {
            Value::Null => Ok(&[]),
            Value::Array(items) => Ok(items),
            _ => fail!("`{name}` is not a list"),
        }
    }
}
