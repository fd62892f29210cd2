//! The body of a multi-delete.

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event;

/// COS's own limit.
const MOST_OBJECTS: usize = 1000;

#[derive(Default)]
pub(super) struct Listed {
    pub key: Option<String>,
    pub version: Option<String>,
}

/// The objects of a `Delete` document. Anything that parsers could read differently gives `None`:
/// unknown or repeated elements, comments, a DOCTYPE, an encoding other than UTF-8.
pub(super) fn parse(body: &[u8]) -> Option<Vec<Listed>> {
    let mut reader = Reader::from_str(std::str::from_utf8(body).ok()?);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut text, mut objects) = (Vec::new(), String::new(), Vec::<Listed>::new());
    loop {
        let holds_text = matches!(open.last(), Some(&("Key" | "VersionId" | "Quiet")));
        match reader.read_event().ok()? {
            Event::Start(element) => {
                let allowed: &[&str] = match open.last() {
                    None if objects.is_empty() => &["Delete"],
                    Some(&"Delete") => &["Object", "Quiet"],
                    Some(&"Object") => &["Key", "VersionId"],
                    _ => &[],
                };
                open.push(*allowed.iter().find(|name| **name == element.name().0)?);
                objects.extend((open.last() == Some(&"Object")).then(Listed::default));
                text.clear();
            }
            Event::Text(part) if holds_text || part.trim().is_empty() => text.push_str(&part),
            Event::GeneralRef(name) if holds_text => match name.resolve_char_ref().ok()? {
                Some(letter) => text.push(letter),
                None => text.push_str(resolve_xml_entity(&name)?),
            },
            Event::End(_) => {
                let is_repeated = match open.pop()? {
                    "Key" => objects.last_mut()?.key.replace(text.clone()).is_some(),
                    "VersionId" => objects.last_mut()?.version.replace(text.clone()).is_some(),
                    _ => false,
                };
                (!is_repeated && objects.len() <= MOST_OBJECTS).then_some(())?;
            }
            Event::Decl(declaration)
                if declaration
                    .encoding()
                    .is_none_or(|name| name.is_ok_and(|name| name.eq_ignore_ascii_case("utf-8"))) => {}
            Event::Eof if open.is_empty() && !objects.is_empty() => return Some(objects),
            _ => return None,
        }
    }
}
