//! ACLs, and the actions that their rights stand for.

use super::Principal;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Level {
    Bucket,
    /// An object or a folder.
    Object,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Right {
    Read,
    Write,
    ReadAcp,
    WriteAcp,
}

#[derive(Debug, Default)]
pub struct Acl {
    pub span: Span,
    /// Sorted. `x-cos-acl` and full control are spelled out.
    pub grants: Vec<(Right, Principal)>,
    /// Whether it has the say on who else may read an object.
    pub sets_visibility: bool,
}

pub const OBJECT_READS: &[&str] = &["cos:getobject", "cos:getobjectversion", "cos:headobject"];
pub const BUCKET_READS: &[&str] =
    &["cos:getbucket", "cos:headbucket", "cos:getbucketobjectversions", "cos:listmultipartuploads"];
const WRITES: &[&str] = &[
    "cos:putobject",
    "cos:putobjectcopy",
    "cos:postobject",
    "cos:initiatemultipartupload",
    "cos:uploadpart",
    "cos:uploadpartcopy",
    "cos:completemultipartupload",
    "cos:deleteobject",
];

impl Right {
    /// What full control means at a level.
    pub fn all(level: Level) -> &'static [Self] {
        match level {
            Level::Bucket => &[Self::Read, Self::Write, Self::ReadAcp, Self::WriteAcp],
            Level::Object => &[Self::Read, Self::ReadAcp, Self::WriteAcp],
        }
    }

    /// The actions of this right, apart from [`OBJECT_READS`], which `Read` gives at both levels.
    pub fn other_actions(self, level: Level) -> &'static [&'static str] {
        match (level, self) {
            (Level::Bucket, Self::Read) => BUCKET_READS,
            (Level::Bucket, Self::Write) => WRITES,
            (Level::Bucket, Self::ReadAcp) => &["cos:getbucketacl"],
            (Level::Bucket, Self::WriteAcp) => &["cos:putbucketacl"],
            (Level::Object, Self::Read | Self::Write) => &[],
            (Level::Object, Self::ReadAcp) => &["cos:getobjectacl", "cos:getobjectversionacl"],
            (Level::Object, Self::WriteAcp) => &["cos:putobjectacl", "cos:putobjectversionacl"],
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::ReadAcp => "read-acp",
            Self::WriteAcp => "write-acp",
        }
    }
}
