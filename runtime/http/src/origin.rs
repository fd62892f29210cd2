//! Who is calling, from where, and to which host.

use crate::call::{Peer, tls_version};
use crate::config::Config;
use crate::headers::{Header, Seen, without_port};
use crate::space::Space;
use crate::{Call, Refusal};
use camvm_auth::wire::all;
use std::net::{IpAddr, SocketAddr};

/// The connection's peer, or the client that a trusted proxy speaks for.
#[inline]
pub(crate) fn client<'a>(config: &Config, call: &Call<'a>, seen: &Seen<'a>) -> Result<Peer<'a>, Refusal> {
    let mut client = Peer { address: call.peer.address.to_canonical(), ..call.peer };
    if !config.trusts(client.address) {
        return Ok(client);
    }
    if client.principal.is_none() {
        client.principal = seen.single(Header::Caller)?.filter(|principal| !principal.is_empty());
    }
    if let Some(scheme) = seen.single(Header::ForwardedProto)? {
        // The TLS version that the host knows is then the proxy's own.
        (client.secure, client.tls_version) = (scheme.eq_ignore_ascii_case("https"), None);
    }
    if let Some(version) = seen.bytes(Header::TlsVersion)? {
        client.tls_version = tls_version(version);
    }
    let mut found = None;
    match seen.bytes(Header::ForwardedFor) {
        Ok(list) => list.into_iter().for_each(|list| follow_hops(config, list, &mut found)),
        Err(_) => call.headers.each(|name, list| {
            if name.eq_ignore_ascii_case(b"x-forwarded-for") {
                follow_hops(config, list, &mut found);
            }
        }),
    }
    client.address = found.unwrap_or(Some(client.address)).ok_or(Header::ForwardedFor.ambiguous())?;
    Ok(client)
}

/// Each proxy adds its peer on the right, and left of a stranger it is only that stranger's word. So
/// the client is the last hop that is no proxy of ours, or else the first: of `A, B, proxy` it is B.
/// `Some(None)` is a hop that cannot be read.
#[inline]
fn follow_hops(config: &Config, list: &[u8], found: &mut Option<Option<IpAddr>>) {
    for hop in list.split(|&byte| byte == b',').map(parse_hop) {
        if found.is_none() || !hop.is_some_and(|address| config.trusts(address)) {
            *found = Some(hop);
        }
    }
}

#[inline]
fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = hop.trim_ascii();
    camvm_vm::values::address::parse(hop)
        .or_else(|| Some(std::str::from_utf8(hop).ok()?.parse::<SocketAddr>().ok()?.ip().to_canonical()))
}

/// In lower case, without its port or final dot.
#[inline]
pub(crate) fn host<'s>(call: &Call<'s>, seen: &Seen<'s>, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    let is_bare = |byte: u8| (byte.wrapping_sub(b'a') < 26) | (byte.wrapping_sub(b'-') <= b'9' - b'-');
    // The usual host: nothing to lower, no comma and no port.
    if let (Some(usual), None) = (seen.text(Header::Host)?, call.authority)
        && all(usual.as_bytes(), is_bare)
        && !usual.ends_with('.')
    {
        return Ok(usual);
    }
    match (seen.single(Header::Host)?.map(without_port), call.authority.map(without_port)) {
        (Some(header), Some(authority)) if !header.eq_ignore_ascii_case(authority) => {
            Err(Header::Host.ambiguous())
        }
        (header, authority) => lower_case(header.or(authority).ok_or(Refusal::UnknownHost)?, space),
    }
}

#[inline]
pub(crate) fn lower_case<'s>(text: &'s str, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
    match !all(text.as_bytes(), |byte| !byte.is_ascii_uppercase()) {
        true => space.recased(text, text.len(), <[u8]>::make_ascii_lowercase),
        false => Ok(text),
    }
}
