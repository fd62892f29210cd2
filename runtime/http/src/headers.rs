//! Reading headers, in one pass, so that the backend cannot see a different value.

use crate::Refusal;
use crate::call::Headers;
use crate::config::Config;
use camvm_auth::wire::{all, is, reads_as};

macro_rules! known_headers {
    ($($variant:ident $name:literal,)*) => {
        /// A header that camvm reads.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Header { $($variant,)* }

        const SHOWN: &[&str] = &[$($name,)*];
    };
}

known_headers! {
    Host "Host",
    Caller "caller",
    TlsVersion "TLS version",
    ForwardedFor "X-Forwarded-For",
    ForwardedProto "X-Forwarded-Proto",
    Origin "Origin",
    RequestMethod "Access-Control-Request-Method",
    ContentLength "Content-Length",
    ContentType "Content-Type",
    ContentEncoding "Content-Encoding",
    // From here on they are COS's own.
    Acl "x-cos-acl",
    StorageClass "x-cos-storage-class",
    Tagging "x-cos-tagging",
    LockMode "x-cos-object-lock-mode",
    CopySource "x-cos-copy-source",
    GrantRead "x-cos-grant-read",
    GrantWrite "x-cos-grant-write",
    GrantReadAcp "x-cos-grant-read-acp",
    GrantWriteAcp "x-cos-grant-write-acp",
    GrantFullControl "x-cos-grant-full-control",
    ForbidOverwrite "x-cos-forbid-overwrite",
    SymlinkTarget "x-cos-symlink-target",
}

/// COS's headers that it also answers to as `x-amz-NAME`.
const TWINNED: [Header; 10] = [
    Header::Acl,
    Header::StorageClass,
    Header::Tagging,
    Header::LockMode,
    Header::CopySource,
    Header::GrantRead,
    Header::GrantWrite,
    Header::GrantReadAcp,
    Header::GrantWriteAcp,
    Header::GrantFullControl,
];
const FAMILY: usize = "x-cos-".len();

/// Headers that make some backends do another thing than the method says.
const OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

impl Header {
    fn name(self) -> &'static str {
        SHOWN[self as usize]
    }

    pub const fn ambiguous(self) -> Refusal {
        Refusal::AmbiguousHeader(SHOWN[self as usize])
    }

    const fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// The headers that camvm reads, of one call or of one form.
#[derive(Default)]
pub(crate) struct Seen<'a> {
    /// The last of each.
    values: [&'a [u8]; SHOWN.len()],
    present: u32,
    repeated: u32,
    pub has_override: bool,
    /// One with `_`, which some backends would take for one that COS acts on.
    pub has_lookalike: bool,
    pub has_grant: bool,
    pub copies_as_s3: bool,
}

impl<'a> Seen<'a> {
    #[inline]
    pub fn read(&mut self, headers: Headers<'a>, config: &Config) {
        let has_proxy = !config.trusted_proxies.is_empty();
        // Most headers are told from those that matter by their first letter and their length.
        let may_matter = |name: &[u8]| match name.first().map(|first| first | 0x20) {
            Some(b'x' | b'h' | b'o') => true,
            Some(b'c') => name.get(3).is_some_and(|fourth| fourth | 0x20 == b't'),
            _ => name.len() == Header::RequestMethod.name().len(),
        };
        headers.each(|name, value| {
            if has_proxy {
                self.add_proxys(name, value, config);
            }
            if may_matter(name) {
                self.add(name, value);
            }
        });
    }

    fn add_proxys(&mut self, name: &[u8], value: &'a [u8], config: &Config) {
        if is(name, &config.caller_header) {
            self.set(Header::Caller, value);
        } else if config.tls_version_header.as_ref().is_some_and(|own| is(name, own)) {
            self.set(Header::TlsVersion, value);
        }
    }

    #[inline]
    pub fn add(&mut self, name: &[u8], value: &'a [u8]) {
        let header = match name.first().map(|first| first | 0x20) {
            Some(b'h') if is(name, "host") => Header::Host,
            Some(b'o') if is(name, "origin") => Header::Origin,
            Some(b'a') if is(name, "access-control-request-method") => Header::RequestMethod,
            Some(b'c') if is(name, "content-length") => Header::ContentLength,
            Some(b'c') if is(name, "content-type") => Header::ContentType,
            Some(b'c') if is(name, "content-encoding") => Header::ContentEncoding,
            Some(b'c') => return self.has_lookalike |= reads_as(name, "content-") && name.contains(&b'_'),
            Some(b'x') if is(name, "x-forwarded-for") => Header::ForwardedFor,
            Some(b'x') if is(name, "x-forwarded-proto") => Header::ForwardedProto,
            Some(b'x') => return self.add_extension(name, value),
            _ => return,
        };
        self.set(header, value);
    }

    fn add_extension(&mut self, name: &[u8], value: &'a [u8]) {
        if name == b"x-amz-date" || name == b"x-amz-content-sha256" {
            return;
        }
        let is_s3 = reads_as(name, "x-amz-");
        if !is_s3 && !reads_as(name, "x-cos-") {
            self.has_override |=
                OVERRIDES.iter().any(|known| name.len() == known.len() && reads_as(name, known));
            return;
        }
        let rest = &name[FAMILY..];
        let own = [Header::ForbidOverwrite, Header::SymlinkTarget].into_iter().filter(|_| !is_s3);
        let mut known = TWINNED.into_iter().chain(own);
        let is_grant = reads_as(rest, "grant-");
        let Some(header) = known
            .find(|header| reads_as(rest, &header.name()[FAMILY..]))
            .or(is_grant.then_some(Header::GrantRead))
        else {
            return;
        };
        self.has_lookalike |= name.contains(&b'_');
        self.has_grant |= is_grant;
        // `grant-read` also starts `grant-read-acp`, and `copy-source` starts `copy-source-range`.
        if let Some(header) = known.chain([header]).find(|header| is(rest, &header.name()[FAMILY..])) {
            self.copies_as_s3 |= is_s3 && header == Header::CopySource;
            self.set(header, value);
        }
    }

    #[inline]
    pub fn set(&mut self, header: Header, value: &'a [u8]) {
        self.repeated |= self.present & header.bit();
        self.present |= header.bit();
        self.values[header as usize] = value;
    }

    #[inline]
    pub fn has(&self, header: Header) -> bool {
        self.present & header.bit() != 0
    }

    #[inline]
    pub fn has_cos_headers(&self) -> bool {
        self.present >= Header::Acl.bit() || self.has_grant
    }

    /// The header's one value. Backends differ on which of two they take, so two are refused.
    #[inline]
    pub fn bytes(&self, header: Header) -> Result<Option<&'a [u8]>, Refusal> {
        match self.repeated & header.bit() {
            0 => Ok(self.has(header).then(|| self.values[header as usize].trim_ascii())),
            _ => Err(header.ambiguous()),
        }
    }

    /// As [`bytes`](Self::bytes), for a value that may hold commas.
    #[inline]
    pub fn text(&self, header: Header) -> Result<Option<&'a str>, Refusal> {
        self.bytes(header)?.map(std::str::from_utf8).transpose().or(Err(header.ambiguous()))
    }

    /// As [`text`](Self::text), but a comma is taken for a proxy's joining of two values.
    #[inline]
    pub fn single(&self, header: Header) -> Result<Option<&'a str>, Refusal> {
        match self.text(header)? {
            Some(text) if !all(text.as_bytes(), |byte| byte != b',') => Err(header.ambiguous()),
            text => Ok(text),
        }
    }
}

/// A host without its port or final dot.
#[inline]
pub(crate) fn without_port(host: &str) -> &str {
    let name = host
        .bytes()
        .rposition(|byte| !byte.is_ascii_digit())
        .and_then(|at| host.get(..=at)?.strip_suffix(':'))
        .unwrap_or(host);
    name.strip_suffix('.').unwrap_or(name)
}

/// A host of the configuration, as calls' hosts are compared with it.
pub(crate) fn bare_host(host: &str) -> String {
    without_port(host).to_ascii_lowercase()
}
