//! ACLs: a canned one's name, COS headers, an SDK's JSON, or a file of XML or JSON.

use super::definitions::Definitions;
use super::elements::Elements;
use super::grant::{grantee, rights};
use super::{acl_json, acl_xml};
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding};
use crate::model::Principal;
use crate::model::acl::{Acl, Level, Right};
use crate::source::{FileId, Span};
use crate::syntax::{Kind, Node, parse, trim, without_spaces};
use foldhash::HashMap;
use std::sync::Arc;

const HEADERS: [&str; 6] = [
    "x-cos-acl",
    "x-cos-grant-read",
    "x-cos-grant-write",
    "x-cos-grant-read-acp",
    "x-cos-grant-write-acp",
    "x-cos-grant-full-control",
];
const BUCKET_PRESETS: &[&str] = &["private", "public-read", "public-read-write", "authenticated-read"];
const OBJECT_PRESETS: &[&str] = &[
    "default",
    "private",
    "public-read",
    "authenticated-read",
    "bucket-owner-read",
    "bucket-owner-full-control",
];

/// Where a path could stand, these name an ACL.
pub(crate) const CANNED_ACLS: [&str; 7] = [
    "default",
    "private",
    "public-read",
    "public-read-write",
    "authenticated-read",
    "bucket-owner-read",
    "bucket-owner-full-control",
];

/// The files that have been read, since many objects can share one. `None` if it has a fault.
pub(super) type AclFiles = HashMap<(FileId, Level), Option<Arc<Acl>>>;

impl Definitions<'_, '_, '_> {
    pub(super) fn acl(&mut self, node: &Node<'_>, level: Level, files: &mut AclFiles) -> Option<Arc<Acl>> {
        let Kind::String(path) = node.kind else { return self.acl_object(node, level).map(finish) };
        if CANNED_ACLS.contains(&path) && !self.loader.has_file(path) {
            let mut acl = Acl { span: node.span, ..Acl::default() };
            return self.acl_preset(node, level, &mut acl).map(|()| finish(acl));
        }
        let file = self.load_referenced(path, node.span)?;
        files.entry((file, level)).or_insert_with(|| self.acl_file(file, level).map(finish)).clone()
    }

    fn acl_file(&mut self, file: FileId, level: Level) -> Option<Acl> {
        let (text, arena) = (self.loader.sources.file(file).text.clone(), bumpalo::Bump::new());
        if text.trim_start().starts_with('{') {
            let document = parse(&text, file, &arena, self.findings())?;
            return self.acl_object(document.root, level);
        }
        acl_xml::read(&text, file, level).map_or_else(|finding| self.fail(finding), Some)
    }

    fn acl_object(&mut self, node: &Node<'_>, level: Level) -> Option<Acl> {
        let mut acl = match acl_json::is_from_sdk(node) {
            true => self.acl_from_sdk(node, level)?,
            false => self.acl_headers(node, level)?,
        };
        acl.sets_visibility |= acl.grants.iter().any(|(_, grantee)| *grantee == Principal::Everyone);
        Some(acl)
    }

    fn acl_headers(&mut self, node: &Node<'_>, level: Level) -> Option<Acl> {
        let [preset, grants @ ..] = self.elements(node, "an ACL", HEADERS, 0)?;
        let mut acl = Acl { span: node.span, ..Acl::default() };
        preset.and_then(|preset| self.acl_preset(preset, level, &mut acl));
        for (header, node) in HEADERS[1..].iter().zip(grants) {
            let Some((span, text)) = node.and_then(|node| Some((node.span, self.string(node, "a grant")?)))
            else {
                continue;
            };
            let granted = rights(&header["x-cos-grant-".len()..], level, span).and_then(|rights| {
                let grantees = without_spaces(text)
                    .split(',')
                    .map(|item| header_grantee(item, span))
                    .collect::<Result<Vec<_>, _>>()?;
                acl.grants.extend(
                    grantees.iter().flat_map(|grantee| rights.iter().map(|right| (*right, grantee.clone()))),
                );
                Ok(())
            });
            granted.unwrap_or_else(|finding| self.findings().push(finding));
        }
        Some(acl)
    }

    pub(super) fn acl_preset(&mut self, node: &Node<'_>, level: Level, acl: &mut Acl) -> Option<()> {
        let name = trim(self.string(node, "`x-cos-acl`")?).to_ascii_lowercase();
        let (known, what) =
            if level == Level::Bucket { (BUCKET_PRESETS, "a bucket") } else { (OBJECT_PRESETS, "an object") };
        if !known.contains(&name.as_str()) {
            let help = nearest(&name, known.iter().copied(), 2)
                .map_or_else(|| format!("write one of `{}`", known.join("`, `")), did_you_mean);
            return self.fail(
                Finding::new(
                    Code::MalformedAcl,
                    node.span,
                    format!("{} is not an ACL for {what}", quote(&name)),
                )
                .help(help),
            );
        }
        acl.sets_visibility = name != "default";
        acl.grants.extend_from_slice(match name.as_str() {
            "public-read" => &[(Right::Read, Principal::Everyone)],
            "public-read-write" => &[(Right::Read, Principal::Everyone), (Right::Write, Principal::Everyone)],
            "authenticated-read" => &[(Right::Read, Principal::Signed)],
            _ => &[],
        });
        Some(())
    }
}

fn finish(mut acl: Acl) -> Arc<Acl> {
    acl.grants.sort();
    acl.grants.dedup();
    acl.into()
}

fn header_grantee(item: &str, span: Span) -> Result<Principal, Finding> {
    let id = item
        .split_once('=')
        .filter(|(kind, _)| kind.eq_ignore_ascii_case("uin") || kind.eq_ignore_ascii_case("id"));
    id.and_then(|(_, id)| grantee(id.strip_prefix('"').map_or(Some(id), |id| id.strip_suffix('"'))?))
        .ok_or_else(|| {
            Finding::new(Code::MalformedAcl, span, format!("{} is not a grantee", quote(item)))
                .help("write `uin=\"ROOT\"`, `uin=\"ROOT/SUB\"` or `id=\"qcs::cam::…\"`, separated by commas")
        })
}
