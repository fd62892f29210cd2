//! ACLs as COS's SDKs return them. Python's has the XML's shape; Node's has a flat list, `Grants`.

use super::acl_xml::read_grantee;
use super::definitions::Definitions;
use super::elements::{Elements, missing};
use super::grant::rights;
use crate::model::Principal;
use crate::model::acl::{Acl, Level, Right};
use crate::syntax::{Kind, Node, trim};

/// Those after the first five repeat the grants, or are about the reply.
const ELEMENTS: [&str; 14] = [
    "AccessControlPolicy",
    "AccessControlList",
    "Grants",
    "CannedACL",
    "ACL",
    "Owner",
    "GrantFullControl",
    "GrantRead",
    "GrantWrite",
    "GrantReadAcp",
    "GrantWriteAcp",
    "statusCode",
    "headers",
    "RequestId",
];

pub(super) fn is_from_sdk(acl: &Node<'_>) -> bool {
    ELEMENTS[..3].iter().any(|name| acl.get(name).is_some())
}

/// XML's empty element becomes a null.
fn given<'a>(node: Option<&'a Node<'a>>) -> Option<&'a Node<'a>> {
    node.filter(|node| !matches!(node.kind, Kind::Null))
}

impl Definitions<'_, '_, '_> {
    pub(super) fn acl_from_sdk(&mut self, node: &Node<'_>, level: Level) -> Option<Acl> {
        let [whole, list, flat, canned, node_canned, ..] = self.elements(node, "an ACL", ELEMENTS, 0)?;
        let mut acl = Acl { span: node.span, grants: Vec::new(), sets_visibility: true };
        for name in given(canned).into_iter().chain(given(node_canned)) {
            self.acl_preset(name, level, &mut acl);
        }
        let wrapped = whole.and_then(|whole| {
            self.elements(whole, "`AccessControlPolicy`", ["AccessControlList", "Owner"], 1)?[0]
        });
        let lists =
            [list, wrapped].map(|list| self.elements(given(list)?, "`AccessControlList`", ["Grant"], 0)?[0]);
        for grant in lists.into_iter().chain([flat]).filter_map(given).flat_map(Node::items) {
            if let Some((rights, grantee)) = self.sdk_grant(grant, level) {
                acl.grants.extend(rights.iter().map(|right| (*right, grantee.clone())));
            }
        }
        Some(acl)
    }

    fn sdk_grant(&mut self, grant: &Node<'_>, level: Level) -> Option<(&'static [Right], Principal)> {
        let [grantee, permission] = self.elements(grant, "a grant", ["Grantee", "Permission"], 2)?;
        let (grantee, permission) = grantee.zip(permission)?;
        let [id, uri, ..] = self.elements(grantee, "a grantee", ["ID", "URI", "Type", "DisplayName"], 0)?;
        let written = |node| given(node).filter(|node| node.scalar() != Some(""));
        let (kind, name) = match (written(id), written(uri)) {
            (Some(id), None) => ("ID", id),
            (None, Some(uri)) => ("URI", uri),
            _ => {
                return self
                    .fail(missing(grantee.span, "a grantee", "ID").help("give one of `ID` and `URI`"));
            }
        };
        let right = trim(self.string(permission, "a permission")?).to_ascii_lowercase().replace('_', "-");
        let grantee = read_grantee(kind, trim(self.string(name, "a grantee")?), name.span);
        let read = grantee.and_then(|grantee| Ok((rights(&right, level, permission.span)?, grantee)));
        read.map_or_else(|finding| self.fail(finding), Some)
    }
}
