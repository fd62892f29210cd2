//! JSON that keeps its order, its repeated keys and its numbers' digits, laid out as a person would.

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use std::fmt;

/// Beyond the compiler's limit, which then names the fault.
const MOST_DEPTH: usize = 40;
const WIDTH: usize = 110;

pub(crate) enum Json {
    /// As JSON text.
    Scalar(String),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

/// A policy's text for its file, without the API's wrapper. What is not plain JSON is left for the compiler to judge.
pub(crate) fn tidy(text: &str) -> String {
    match serde_json::from_str(text).ok().and_then(|raw| Json::read(raw, 0)) {
        Some(document) => document.unwrapped().to_text(),
        None => text.into(),
    }
}

impl Json {
    fn read(raw: &RawValue, depth: usize) -> Option<Self> {
        let inner = |raw| Self::read(raw, depth + 1);
        Some(match raw.get().as_bytes().first().filter(|_| depth < MOST_DEPTH)? {
            b'{' => Self::Object(
                raw.deserialize_map(Members)
                    .ok()?
                    .into_iter()
                    .map(|(key, value)| Some((key, inner(value)?)))
                    .collect::<Option<_>>()?,
            ),
            b'[' => Self::List(
                serde_json::from_str::<Vec<&RawValue>>(raw.get())
                    .ok()?
                    .into_iter()
                    .map(inner)
                    .collect::<Option<_>>()?,
            ),
            b'"' => Self::text(&serde_json::from_str::<String>(raw.get()).ok()?),
            _ => Self::Scalar(raw.get().into()),
        })
    }

    fn unwrapped(self) -> Self {
        let Self::Object(mut members) = self else { return self };
        let keys: Vec<&str> =
            members.iter().map(|(key, _)| key.as_str()).filter(|key| *key != "version").collect();
        match members.iter().position(|(key, _)| key == "strategyInfo").filter(|_| keys.len() == 1) {
            Some(place) => members.swap_remove(place).1,
            None => Self::Object(members),
        }
    }

    pub fn text(text: &str) -> Self {
        Self::Scalar(Value::from(text).to_string())
    }

    /// `None` if there are none.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Option<Self> {
        Some(items.into_iter().collect::<Vec<_>>()).filter(|items| !items.is_empty()).map(Self::List)
    }

    pub fn texts(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Option<Self> {
        Self::list(texts.into_iter().map(|text| Self::text(text.as_ref())))
    }

    /// `None` if there are none.
    pub fn map<K: Into<String>>(members: impl IntoIterator<Item = (K, Self)>) -> Option<Self> {
        let members: Vec<_> = members.into_iter().map(|(key, value)| (key.into(), value)).collect();
        (!members.is_empty()).then_some(Self::Object(members))
    }

    /// Of those members that have a value.
    pub fn object<const N: usize>(members: [(&str, Option<Self>); N]) -> Self {
        Self::Object(members.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect())
    }

    pub fn to_text(&self) -> String {
        self.laid_out(0, 0) + "\n"
    }

    /// On one line if that fits after `before` columns. The outermost value never is.
    fn laid_out(&self, depth: usize, before: usize) -> String {
        let indent = "  ".repeat(depth + 1);
        let (open, close, items): (_, _, Vec<String>) = match self {
            Self::Scalar(text) => return text.clone(),
            Self::List(items) => {
                ('[', ']', items.iter().map(|item| item.laid_out(depth + 1, indent.len())).collect())
            }
            Self::Object(members) => {
                let member = |(key, value): &(String, Self)| {
                    format!(
                        "{}: {}",
                        Value::from(key.as_str()),
                        value.laid_out(depth + 1, indent.len() + key.len() + 4)
                    )
                };
                ('{', '}', members.iter().map(member).collect())
            }
        };
        let line = items.join(", ");
        if items.is_empty() || depth > 0 && before + line.len() + 2 <= WIDTH && !line.contains('\n') {
            return format!("{open}{line}{close}");
        }
        format!("{open}\n{indent}{}\n{}{close}", items.join(&format!(",\n{indent}")), &indent[2..])
    }
}

#[cfg(test)]
mod tests {
    use super::tidy;

    #[test]
    fn tidying_loses_no_key_and_no_digit() {
        let text = r#"{"version":"2.0","strategyInfo":{"b":"a\/b","a":[12345678901234567890.10],"b":{}}}"#;
        assert_eq!(tidy(text), "{\n  \"b\": \"a/b\",\n  \"a\": [12345678901234567890.10],\n  \"b\": {}\n}\n");
        assert_eq!(tidy(&tidy(text)), tidy(text));
        assert!(tidy(r#"{"strategyInfo":{},"statement":[]}"#).contains("statement"));
        assert_eq!(tidy("{,}"), "{,}");
    }
}
