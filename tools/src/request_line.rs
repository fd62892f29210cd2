//! A request as JSON.

use camvm_runtime::{InvalidRequest, Request, Timestamp, Value};
use camvm_vm::names::MAX_CONTEXT_VALUES;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{SerializeMap, Serializer};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

const FIELDS: &[&str] = &["principal", "action", "resource", "context", "session_policy"];

/// Numbers and booleans are kept as their JSON text, so that no digit is lost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RequestLine<'a> {
    pub principal: Option<Cow<'a, str>>,
    pub action: Cow<'a, str>,
    pub resource: Cow<'a, str>,
    /// A key with a list of values is repeated.
    pub context: Vec<(Cow<'a, str>, Cow<'a, str>)>,
    /// The document's text.
    pub session_policy: Option<Cow<'a, str>>,
}

pub type Context<'a> = SmallVec<[(&'a str, Value<'a>); 4]>;

impl<'a> RequestLine<'a> {
    /// The error names the cause and the column.
    pub fn parse(json: &'a str) -> Result<Self, String> {
        serde_json::from_str(json).map_err(|error| describe(json, &error))
    }

    /// Fixes `qcs:current_time`, unless the request gives it or has no room for it.
    pub fn at_time(mut self, time: Timestamp) -> Self {
        const KEY: &str = "qcs:current_time";
        if self.context.len() < MAX_CONTEXT_VALUES && self.context.iter().all(|(key, _)| key != KEY) {
            self.context.push((KEY.into(), time.to_string().into()));
        }
        self
    }

    pub fn context(&self) -> Context<'_> {
        self.context.iter().map(|(key, value)| (&**key, Value::Text(value))).collect()
    }

    /// Without its session policy.
    pub fn request<'r>(&'r self, context: &'r [(&'r str, Value<'r>)]) -> Request<'r> {
        Request::new(self.principal.as_deref().unwrap_or(Request::ANONYMOUS), &self.action, &self.resource)
            .with_context(context)
    }
}

impl<'a> From<Request<'a>> for RequestLine<'a> {
    fn from(request: Request<'a>) -> Self {
        Self {
            principal: Some(request.principal().into()),
            action: request.action().into(),
            resource: request.resource().into(),
            context: request
                .context()
                .iter()
                .map(|(key, value)| ((*key).into(), value.to_string().into()))
                .collect(),
            session_policy: None,
        }
    }
}

/// serde_json's message, with the column in characters and a word on what people mistype.
pub fn describe(json: &str, error: &serde_json::Error) -> String {
    let (cause, line) =
        (without_place(error), json.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default());
    let (before, after) = line.split_at(line.floor_char_boundary(error.column().saturating_sub(1)));
    let hint = match after.chars().next() {
        _ if error.is_data() => "",
        Some('“' | '”') => " (curly quotes are not JSON)",
        Some('，' | '：' | '、') => " (full-width punctuation is not JSON)",
        Some('{') if before.contains('\r') => " (lines must end in LF or CRLF)",
        _ if error.is_eof() && error.line() == 1 => " (each request must be on one line)",
        _ => "",
    };
    let line = if error.line() > 1 { format!("line {}, ", error.line()) } else { String::new() };
    format!("{line}column {}: {cause}{hint}", before.chars().count() + 1)
}

fn without_place(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    cause[..cause.floor_char_boundary(300)].into()
}

/// A string that borrows when it has no escapes.
#[derive(Deserialize)]
#[serde(transparent)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de: 'a, 'a> Deserialize<'de> for RequestLine<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(RequestVisitor)
    }
}

struct RequestVisitor;

impl<'de> Visitor<'de> for RequestVisitor {
    type Value = RequestLine<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a request object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let (mut line, mut seen) = (RequestLine::default(), SmallVec::<[&str; 5]>::new());
        while let Some(Text(key)) = map.next_key()? {
            let field = FIELDS.iter().find(|field| field.eq_ignore_ascii_case(key.trim()));
            let field = *field.ok_or_else(|| de::Error::unknown_field(&key, FIELDS))?;
            if seen.contains(&field) {
                return Err(de::Error::duplicate_field(field));
            }
            seen.push(field);
            match field {
                "principal" => line.principal = map.next_value::<Option<Text<'_>>>()?.map(|text| text.0),
                "action" => line.action = map.next_value::<Text<'_>>()?.0,
                "resource" => line.resource = map.next_value::<Text<'_>>()?.0,
                "context" => {
                    line.context =
                        map.next_value::<Option<Entries<'_>>>()?.map(|entries| entries.0).unwrap_or_default()
                }
                // Tencent's STS takes the document as a string.
                _ => {
                    line.session_policy = map.next_value::<Option<&RawValue>>()?.map(unquoted).transpose()?
                }
            }
        }
        match ["action", "resource"].into_iter().find(|field| !seen.contains(field)) {
            Some(field) => Err(de::Error::missing_field(field)),
            None => Ok(line),
        }
    }
}

/// A string's contents, or any other value's JSON.
fn unquoted<E: de::Error>(value: &RawValue) -> Result<Cow<'_, str>, E> {
    if !value.get().starts_with('"') {
        return Ok(value.get().into());
    }
    serde_json::from_str::<Text<'_>>(value.get())
        .map(|text| text.0)
        .map_err(|error| E::custom(without_place(&error)))
}

#[derive(Default)]
struct Entries<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a context object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut keys = BTreeSet::new();
        while let Some((Text(key), value)) = map.next_entry::<Text<'de>, &RawValue>()? {
            if keys.contains(&key) {
                return Err(de::Error::custom(format_args!("context key `{key}` is given twice")));
            }
            let values = Values { key: &key, entries: &mut self };
            if value.get().starts_with('[') {
                value.deserialize_seq(values).map_err(|error| de::Error::custom(without_place(&error)))?;
            } else {
                { values }.push(value)?;
            }
            keys.insert(key);
            if keys.len() > MAX_CONTEXT_VALUES {
                return Err(de::Error::custom(InvalidRequest::TooManyValues));
            }
        }
        Ok(self)
    }
}

/// The values of one key.
struct Values<'v, 'de> {
    key: &'v Cow<'de, str>,
    entries: &'v mut Entries<'de>,
}

impl<'de> Values<'_, 'de> {
    fn push<E: de::Error>(&mut self, value: &'de RawValue) -> Result<(), E> {
        if value.get().starts_with(['[', '{', 'n']) {
            return Err(E::custom(format_args!(
                "the value of `{}` must be a string, number or boolean, or a list of them",
                self.key
            )));
        }
        if self.entries.0.len() == MAX_CONTEXT_VALUES {
            return Err(E::custom(InvalidRequest::TooManyValues));
        }
        if self.key.len() > camvm_vm::names::MAX_TEXT {
            return Err(E::custom(InvalidRequest::TooLong));
        }
        self.entries.0.push((self.key.clone(), unquoted(value)?));
        Ok(())
    }
}

impl<'de> Visitor<'de> for Values<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of values")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        while let Some(value) = list.next_element()? {
            self.push(value)?;
        }
        Ok(())
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum OneOrMany<'a> {
    One(&'a str),
    Many(Vec<&'a str>),
}

impl Serialize for RequestLine<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut by_key: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        self.context.iter().for_each(|(key, value)| by_key.entry(key).or_default().push(value));
        let context = by_key.into_iter().map(|(key, values)| {
            (key, if let [one] = values[..] { OneOrMany::One(one) } else { OneOrMany::Many(values) })
        });
        let mut map = serializer.serialize_map(None)?;
        self.principal.iter().try_for_each(|principal| map.serialize_entry("principal", principal))?;
        map.serialize_entry("action", &self.action)?;
        map.serialize_entry("resource", &self.resource)?;
        if !self.context.is_empty() {
            map.serialize_entry("context", &context.collect::<BTreeMap<_, _>>())?;
        }
        self.session_policy.iter().try_for_each(|policy| map.serialize_entry("session_policy", policy))?;
        map.end()
    }
}
