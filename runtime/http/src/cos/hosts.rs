//! Which region and bucket a host name stands for, and the resources in them.

use crate::Refusal;
use crate::headers::bare_host;
use crate::space::Space;
use camvm_auth::wire::all;
use camvm_vm::names::resource::full_region;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    region: Option<String>,
    #[serde(default)]
    domains: Vec<String>,
    #[serde(default)]
    buckets: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Written")]
pub(crate) struct Hosts {
    /// The only region that is served. A client writes the host, so without this it picks the region.
    region: Option<String>,
    /// The longest first. Tencent's usual one for the region is among them, which spares parsing it.
    domains: Vec<String>,
    /// Custom domains, each with its bucket.
    buckets: BTreeMap<String, String>,
}

impl TryFrom<Written> for Hosts {
    type Error = String;

    fn try_from(Written { region, domains, buckets: bound }: Written) -> Result<Self, String> {
        match region.as_deref() {
            None if !domains.is_empty() => return Err("`domains` needs the `region` that they serve".into()),
            None if !bound.is_empty() => return Err("`buckets` needs the `region` that they are in".into()),
            Some(region) if !is_label(region) || region == ACCELERATED => {
                return Err("`region` must be a region, such as ap-guangzhou".into());
            }
            _ => {}
        }
        let region = region.map(|region| full_region(&region).to_owned());
        let usual = region.iter().map(|region| format!("cos.{region}.myqcloud.com"));
        let mut domains: Vec<_> = domains.iter().map(|domain| bare_host(domain)).chain(usual).collect();
        domains.sort_by_key(|domain| std::cmp::Reverse(domain.len()));
        let mut buckets = BTreeMap::new();
        for (host, bucket) in bound {
            app_id(&bucket).ok_or_else(|| format!("the bucket of {host:?} must be NAME-APPID"))?;
            if buckets.insert(bare_host(&host), bucket).is_some() {
                return Err(format!("`buckets` has {host:?} twice"));
            }
        }
        Ok(Self { region, domains, buckets })
    }
}

/// What an accelerated host has in place of a region.
const ACCELERATED: &str = "accelerate";

#[inline]
fn is_label(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_lowercase() | byte.is_ascii_digit() | (byte == b'-');
    !text.is_empty() && all(text.as_bytes(), is_allowed)
}

#[inline]
pub(super) fn app_id(bucket: &str) -> Option<&str> {
    let dash = bucket.bytes().rposition(|byte| !byte.is_ascii_digit())?;
    let app_id = bucket.get(dash..)?.strip_prefix('-')?;
    (dash > 0 && is_label(bucket) && !app_id.is_empty()).then_some(app_id)
}

#[derive(Clone, Copy)]
pub(crate) struct Endpoint<'a> {
    /// Empty for the host that only lists buckets.
    pub region: &'a str,
    /// `None` if the path names it.
    pub bucket: Option<&'a str>,
}

/// A bucket, or an object in it.
#[derive(Clone, Copy)]
pub(super) struct Place<'p> {
    pub region: &'p str,
    pub bucket: &'p str,
    pub key: &'p str,
}

impl<'p> Place<'p> {
    #[inline]
    pub fn new(endpoint: Endpoint<'p>, path: &'p str) -> Self {
        let (bucket, key) = endpoint
            .bucket
            .map_or_else(|| path.split_once('/').unwrap_or((path, "")), |bucket| (bucket, path));
        Self { region: endpoint.region, bucket, key }
    }

    #[inline]
    pub fn resource<'s>(&self, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
        let app_id = app_id(self.bucket).ok_or(Refusal::MalformedBucket)?;
        if self.region.is_empty() {
            return Err(Refusal::UnknownHost);
        }
        space.joined(["qcs::cos:", self.region, ":uid/", app_id, ":", self.bucket, "/", self.key])
    }
}

impl Hosts {
    pub const TENCENTS: &'static Self = &Self { region: None, domains: Vec::new(), buckets: BTreeMap::new() };

    /// A host that is served here. `None` for one that is not COS's.
    #[inline]
    pub fn endpoint<'a>(&'a self, host: &'a str) -> Result<Option<Endpoint<'a>>, Refusal> {
        match self.in_any_region(host)? {
            Some(named) if !named.region.is_empty() && self.served_in_place_of(named.region).is_some() => {
                Err(Refusal::UnknownHost)
            }
            named => Ok(named),
        }
    }

    /// The one region that is served, if it is not `region`.
    #[inline]
    pub(super) fn served_in_place_of(&self, region: &str) -> Option<&str> {
        self.region.as_deref().filter(|served| *served != region && *served != full_region(region))
    }

    #[inline]
    pub(super) fn in_any_region<'a>(&'a self, host: &'a str) -> Result<Option<Endpoint<'a>>, Refusal> {
        let bound = self.buckets.get(host).map(|bucket| Some(bucket.as_str()));
        let own = bound.or_else(|| {
            self.domains.iter().find_map(|domain| match host.strip_suffix(domain)? {
                "" => Some(None),
                front => front.strip_suffix('.').map(Some),
            })
        });
        match own.zip(self.region.as_deref()) {
            Some((bucket, region)) => Ok(Some(Endpoint { region, bucket })),
            None => self.of_tencent(host).transpose(),
        }
    }

    fn of_tencent<'a>(&'a self, host: &'a str) -> Option<Result<Endpoint<'a>, Refusal>> {
        let front = host.strip_suffix(".myqcloud.com").or_else(|| host.strip_suffix(".tencentcos.cn"))?;
        let is_cos = |label: &str| matches!(label, "cos" | "cos-internal" | "cos-dualstack");
        let mut labels = front.split('.');
        let (region, bucket) = match [(); 4].map(|()| labels.next()) {
            [Some("service"), Some("cos"), None, _] => {
                return Some(Ok(Endpoint { region: "", bucket: None }));
            }
            [Some(cos), Some(region), None, _] if is_cos(cos) => (region, None),
            [Some(bucket), Some(cos), Some(region), None] if is_cos(cos) => (region, Some(bucket)),
            [Some(bucket), Some(old_region), None, _] if full_region(old_region) != old_region => {
                (old_region, Some(bucket))
            }
            _ => return Some(Err(Refusal::UnknownHost)),
        };
        // An accelerated host does not say where the bucket is, so the configuration must.
        let region = if region == ACCELERATED { self.region.as_deref() } else { Some(full_region(region)) };
        Some(
            region
                .filter(|region| is_label(region))
                .map(|region| Endpoint { region, bucket })
                .ok_or(Refusal::UnknownHost),
        )
    }
}
