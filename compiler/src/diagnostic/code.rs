//! The stable codes of findings.

use std::fmt;

/// Whether a finding stops compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The input is refused.
    Error,
    /// The input compiles, but may not do what its author meant.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Error { "error" } else { "warning" })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Error,
    /// Not JSON or not CAM, but unambiguous: a warning, or an error when strict.
    Tolerated,
    Warning,
}

macro_rules! codes {
    ($($class:ident { $($variant:ident $name:literal,)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Code { $($($variant,)*)* }

        impl Code {
            pub const ALL: &[Self] = &[$($(Self::$variant,)*)*];

            pub const fn name(self) -> &'static str {
                match self { $($(Self::$variant => $name,)*)* }
            }

            const fn class(self) -> Class {
                match self { $($(Self::$variant => Class::$class,)*)* }
            }
        }
    };
}

codes! {
    Error {
        Encoding "encoding",
        UnreadableFile "unreadable-file",
        Limit "limit",
        JsonSyntax "json-syntax",
        MissingComma "missing-comma",
        WrongQuotes "wrong-quotes",
        FullWidthPunctuation "full-width-punctuation",
        RepeatedKey "repeated-key",
        AwsPolicy "aws-policy",
        MissingElement "missing-element",
        UnknownElement "unknown-element",
        WrongType "wrong-type",
        EmptyList "empty-list",
        UnknownVersion "unknown-version",
        UnknownEffect "unknown-effect",
        UnknownOperator "unknown-operator",
        UnknownVariable "unknown-variable",
        MalformedAction "malformed-action",
        MalformedResource "malformed-resource",
        MalformedPrincipal "malformed-principal",
        UnreadableValue "unreadable-value",
        UndefinedActionSet "undefined-action-set",
        UndefinedName "undefined-name",
        RepeatedName "repeated-name",
        MalformedName "malformed-name",
        MissingPrincipal "missing-principal",
        MalformedAcl "malformed-acl",
        MalformedOrganization "malformed-organization",
    }
    Tolerated {
        Comment "comment",
        TrailingComma "trailing-comma",
        OddSpace "odd-space",
        Version3 "version-3",
    }
    Warning {
        SuspectEncoding "suspect-encoding",
        EveryoneDeny "everyone-deny",
        NegatedDeny "negated-deny",
        PublicWrite "public-write",
        PublicEverything "public-everything",
        CancelledAllow "cancelled-allow",
        ControlWithoutAllow "control-without-allow",
        ImpossibleCondition "impossible-condition",
        MisspelledAction "misspelled-action",
        UnknownAction "unknown-action",
        WrongResourceKind "wrong-resource-kind",
        ListingWithoutPrefix "listing-without-prefix",
        KeyNeverSent "key-never-sent",
        MisspelledKey "misspelled-key",
        LetterCase "letter-case",
        OperatorType "operator-type",
        UnencodedValue "unencoded-value",
        SpaceInTag "space-in-tag",
        UnknownRegion "unknown-region",
        MaskedAccount "masked-account",
        WildcardOwner "wildcard-owner",
        MissingAppId "missing-app-id",
        BucketWithoutAppId "bucket-without-app-id",
        FolderWithoutStar "folder-without-star",
        TrailingSpace "trailing-space",
        VariableInCosPath "variable-in-cos-path",
        OtherBucket "other-bucket",
        IgnoredFile "ignored-file",
        UnheldPolicy "unheld-policy",
        UnresolvedActionSet "unresolved-action-set",
        SlowDecision "slow-decision",
        Quota "quota",
        TooManyWarnings "too-many-warnings",
    }
}

impl Code {
    pub fn severity(self, strict: bool) -> Severity {
        match self.class() {
            Class::Error => Severity::Error,
            Class::Tolerated if strict => Severity::Error,
            Class::Tolerated | Class::Warning => Severity::Warning,
        }
    }
}
