//! The fields of a form upload, up to its file.
//!
//! Multipart parsers differ, and the usual crates are lenient. This one takes only what browsers and
//! SDKs write, so that the store cannot find another key in the same bytes.

use crate::Refusal;
use crate::call::Body;
use memchr::memmem::find;

const MOST_FIELDS: usize = 128;
const MALFORMED: Refusal = Refusal::MalformedForm;

pub(crate) struct Form<'a> {
    /// No name is repeated, in any letter case.
    pub fields: Vec<(&'a str, &'a str)>,
    pub filename: Option<&'a str>,
    /// How many bytes come before the file's, and those of its bytes that are at hand.
    file: (usize, &'a [u8]),
    delimiter: String,
}

impl<'a> Form<'a> {
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.fields.iter().find(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| *value)
    }

    /// Exact if the file's end is at hand. Otherwise it is the most that a body of `length` has room for,
    /// which is two bytes more than clients put there.
    pub fn file_size(&self, length: Option<u64>) -> Option<u64> {
        let (end, (start, at_hand)) = (format!("\r\n{}", self.delimiter), self.file);
        let exact = find(at_hand, end.as_bytes()).map(|size| size as u64);
        exact.or_else(|| length?.checked_sub((start + end.len() + "--".len()) as u64))
    }

    pub fn read(content_type: &str, body: Body<'a>) -> Result<Self, Refusal> {
        let delimiter = format!("--{}", boundary(content_type).ok_or(MALFORMED)?);
        let cut_short = if body.is_whole { MALFORMED } else { Refusal::NeedsBody };
        let mut form =
            Self { fields: Vec::new(), filename: None, file: (0, &[]), delimiter: delimiter.clone() };
        let mut rest = body.bytes;
        let mut until = |mark: &[u8]| {
            let (before, after) = rest.split_at(find(rest, mark).ok_or(cut_short)?);
            rest = &after[mark.len()..];
            std::str::from_utf8(before).or(Err(MALFORMED))
        };
        if !until(delimiter.as_bytes())?.trim_ascii().is_empty() {
            return Err(MALFORMED);
        }
        while form.fields.len() < MOST_FIELDS {
            let head = until(b"\r\n\r\n")?.strip_prefix("\r\n").filter(|head| !head.contains(&delimiter));
            let (name, filename) = head.and_then(disposition).ok_or(MALFORMED)?;
            if name.eq_ignore_ascii_case("file") {
                return Ok(Self { filename, file: (body.bytes.len() - rest.len(), rest), ..form });
            }
            let value = until(delimiter.as_bytes())?.strip_suffix("\r\n").ok_or(MALFORMED)?;
            if filename.is_some() || form.get(name).is_some() {
                return Err(MALFORMED);
            }
            form.fields.push((name, value));
        }
        Err(MALFORMED)
    }
}

fn boundary(content_type: &str) -> Option<&str> {
    let mut parts = content_type.split(';').map(str::trim_ascii);
    parts.next().filter(|media_type| media_type.eq_ignore_ascii_case("multipart/form-data"))?;
    let mut others = parts.filter(|part| !part.eq_ignore_ascii_case("charset=utf-8"));
    let (name, value) = others.next().filter(|_| others.next().is_none())?.split_once('=')?;
    let value = value.strip_prefix('"').map_or(Some(value), |rest| rest.strip_suffix('"'))?;
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"'()+_-./:=?".contains(&byte);
    (name.eq_ignore_ascii_case("boundary")
        && (1..=70).contains(&value.len())
        && value.bytes().all(is_allowed))
    .then_some(value)
}

/// A part's name and file name, from its headers.
fn disposition(head: &str) -> Option<(&str, Option<&str>)> {
    let (mut found, mut is_recoded) = (None, false);
    for line in head.split("\r\n") {
        let (name, value) = line.split_once(':').filter(|_| !line.contains(char::is_control))?;
        let value = value.trim_ascii().to_ascii_lowercase();
        match name.to_ascii_lowercase().as_str() {
            "content-disposition" if found.is_none() => found = Some(line[name.len() + 1..].trim_ascii()),
            "content-type" => {
                is_recoded = value.contains("charset")
                    && !["utf-8", "us-ascii"].iter().any(|name| value.ends_with(name))
            }
            "content-transfer-encoding" if matches!(value.as_str(), "binary" | "8bit") => {}
            "content-length" => {}
            _ => return None,
        }
    }
    let (name, rest) = parameter(found?.strip_prefix("form-data")?, "name=")?;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    if !name.bytes().all(is_plain) || is_recoded && !name.eq_ignore_ascii_case("file") {
        return None;
    }
    match rest {
        "" => Some((name, None)),
        _ => parameter(rest, "filename=")
            .filter(|(_, rest)| rest.is_empty())
            .map(|(file, _)| (name, Some(file))),
    }
}

/// The value of `; NAME="VALUE"` or `; NAME=VALUE`, and what follows.
fn parameter<'t>(text: &'t str, name: &str) -> Option<(&'t str, &'t str)> {
    let text = text.strip_prefix(';')?.trim_ascii_start().strip_prefix(name)?;
    let (value, rest) = match text.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?,
        None => text.split_at(text.find([';', ' ', '"']).unwrap_or(text.len())),
    };
    (!value.contains('\\')).then_some((value, rest))
}
