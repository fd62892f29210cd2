//! ACLs written as `AccessControlPolicy` XML.

use super::grant::{grantee, rights};
use crate::diagnostic::text::quote;
use crate::diagnostic::{Code, Finding};
use crate::model::Principal;
use crate::model::acl::{Acl, Level, Right};
use crate::source::{FileId, Span};
use crate::syntax::without_spaces;
use quick_xml::Reader;
use quick_xml::events::Event;

/// The elements that each element may hold. The document is the empty name.
fn children(parent: &str) -> &'static [&'static str] {
    match parent {
        "" => &["AccessControlPolicy"],
        "AccessControlPolicy" => &["Owner", "AccessControlList"],
        "Owner" => &["ID", "DisplayName"],
        "AccessControlList" => &["Grant"],
        "Grant" => &["Grantee", "Permission"],
        "Grantee" => &["ID", "URI", "DisplayName", "Type"],
        _ => &[],
    }
}

/// What the open `Grant` has given so far.
#[derive(Default)]
struct Grant {
    grantee: Option<Principal>,
    rights: Option<&'static [Right]>,
}

fn malformed(span: Span, message: impl Into<String>) -> Finding {
    Finding::new(Code::MalformedAcl, span, message)
}

pub(crate) fn read(xml: &str, file: FileId, level: Level) -> Result<Acl, Finding> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut acl = Acl { span: Span::new(file, 0..1), grants: Vec::new(), sets_visibility: true };
    let (mut open, mut text, mut grant) = (Vec::<(&str, Span)>::new(), String::new(), Grant::default());
    let mut complete = false;
    loop {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().map_err(|error| {
            let at = reader.error_position() as usize;
            malformed(Span::new(file, at..at + 1), format!("broken XML: {error}"))
        })?;
        let span = Span::new(file, start..reader.buffer_position() as usize);
        let parent = open.last().map_or("", |(name, _)| name);
        let holds_text = children(parent).is_empty();
        match event {
            Event::Start(element) => {
                let name = element.local_name();
                let Some(known) = children(parent).iter().find(|known| **known == name.as_ref() && !complete)
                else {
                    let finding =
                        malformed(span, format!("an ACL has no element {} here", quote(name.as_ref())));
                    return Err(finding.maybe_help(
                        (!holds_text && !complete)
                            .then(|| format!("expected `{}`", children(parent).join("` or `"))),
                    ));
                };
                open.push((known, span));
                text.clear();
            }
            Event::Text(part) if holds_text || part.trim().is_empty() => text.push_str(&part),
            Event::CData(part) if holds_text => text.push_str(&part),
            // Left as written: fine in a display name, and refused in anything that is read.
            Event::GeneralRef(name) if holds_text => text.push_str(&format!("${{{}}}", &*name)),
            Event::Text(_) | Event::CData(_) | Event::GeneralRef(_) => {
                return Err(malformed(span, "text does not belong here"));
            }
            Event::DocType(_) => return Err(malformed(span, "an ACL cannot have a DOCTYPE")),
            Event::End(_) => {
                let Some((name, opening)) = open.pop() else {
                    return Err(malformed(span, "this closes nothing"));
                };
                let whole = Span { end: span.end, ..opening };
                match (open.last().map_or("", |(parent, _)| parent), name) {
                    ("Grantee", "ID" | "URI") => set_once(
                        &mut grant.grantee,
                        read_grantee(name, &without_spaces(&text), whole)?,
                        whole,
                    )?,
                    ("Grant", "Permission") => {
                        set_once(
                            &mut grant.rights,
                            rights(&text.trim().to_ascii_lowercase().replace('_', "-"), level, whole)?,
                            whole,
                        )?;
                    }
                    (_, "Grant") => {
                        let Grant { grantee: Some(grantee), rights: Some(rights) } =
                            std::mem::take(&mut grant)
                        else {
                            return Err(malformed(
                                opening,
                                "a grant needs a grantee's `ID` or `URI`, and a `Permission`",
                            ));
                        };
                        acl.grants.extend(rights.iter().map(|right| (*right, grantee.clone())));
                    }
                    ("", _) => complete = true,
                    _ => {}
                }
            }
            Event::Eof if complete => return Ok(acl),
            Event::Eof => return Err(malformed(span, "the file ends before `</AccessControlPolicy>`")),
            Event::Empty(_) | Event::Comment(_) | Event::Decl(_) | Event::PI(_) => {}
        }
    }
}

fn set_once<T>(place: &mut Option<T>, value: T, span: Span) -> Result<(), Finding> {
    place
        .replace(value)
        .map_or(Ok(()), |_| Err(malformed(span, "a grant has one grantee and one permission")))
}

pub(super) fn read_grantee(element: &str, text: &str, span: Span) -> Result<Principal, Finding> {
    let group = text
        .trim_start_matches("https://")
        .trim_start_matches("http://")
        .strip_prefix("cam.qcloud.com/groups/global/");
    let principal = match (element, group) {
        ("URI", Some("AllUsers")) => Some(Principal::Everyone),
        ("URI", Some("AuthenticatedUsers")) => Some(Principal::Signed),
        ("ID", _) => grantee(text),
        _ => None,
    };
    principal.ok_or_else(|| {
        malformed(span, format!("{} is not a grantee", quote(text))).help(
            "an ID is `qcs::cam::uin/ROOT:uin/USER`; a URI ends in `/AllUsers` or `/AuthenticatedUsers`",
        )
    })
}
