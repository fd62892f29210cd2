//! Which region and bucket a host name stands for.

use crate::Refusal;
use crate::headers::bare_host;
use camvm_vm::names::resource::full_region;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    region: Option<String>,
    #[serde(default)]
    domains: Vec<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Written")]
pub(crate) struct Hosts {
    /// The only region that is served. A client writes the host, so without this it picks the region.
    region: Option<String>,
    /// The longest first.
    domains: Vec<String>,
}

impl TryFrom<Written> for Hosts {
    type Error = &'static str;

    fn try_from(Written { region, domains }: Written) -> Result<Self, Self::Error> {
        match region.as_deref() {
            None if !domains.is_empty() => return Err("`domains` needs the `region` that they serve"),
            Some(region) if !is_label(region) => {
                return Err("`region` must be a region, such as ap-guangzhou");
            }
            _ => {}
        }
        let mut domains: Vec<_> = domains.iter().map(|domain| bare_host(domain).into_owned()).collect();
        domains.sort_by_key(|domain| std::cmp::Reverse(domain.len()));
        Ok(Self { region: region.map(|region| full_region(&region).into()), domains })
    }
}

pub(super) fn is_label(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-')
}

#[derive(Clone, Copy)]
pub(crate) struct Endpoint<'a> {
    /// Empty for the host that only lists buckets.
    pub region: &'a str,
    /// `None` if the path names it.
    pub bucket: Option<&'a str>,
}

impl Hosts {
    pub const TENCENTS: &'static Self = &Self { region: None, domains: Vec::new() };

    /// `None` for a host that is not COS's.
    pub fn endpoint<'a>(&'a self, host: &'a str) -> Result<Option<Endpoint<'a>>, Refusal> {
        let own = self.domains.iter().find_map(|domain| match host.strip_suffix(domain)? {
            "" => Some(None),
            front => front.strip_suffix('.').map(Some),
        });
        if let Some((bucket, region)) = own.zip(self.region.as_deref()) {
            return Ok(Some(Endpoint { region, bucket }));
        }
        match Self::of_tencent(host).transpose()? {
            Some(Endpoint { region: region @ "", .. }) => Ok(Some(Endpoint { region, bucket: None })),
            Some(named) if self.region.as_ref().is_some_and(|served| served != full_region(named.region)) => {
                Err(Refusal::UnknownHost)
            }
            named => Ok(named),
        }
    }

    fn of_tencent(host: &str) -> Option<Result<Endpoint<'_>, Refusal>> {
        let front = host.strip_suffix(".myqcloud.com").or_else(|| host.strip_suffix(".tencentcos.cn"))?;
        let mut labels = front.split('.');
        let (region, bucket) = match [(); 4].map(|()| labels.next()) {
            [Some("service"), Some("cos"), None, _] => {
                return Some(Ok(Endpoint { region: "", bucket: None }));
            }
            [Some("cos" | "cos-internal"), Some(region), None, _] => (region, None),
            [Some(bucket), Some("cos" | "cos-internal"), Some(region), None] => (region, Some(bucket)),
            [Some(bucket), Some(old_region), None, _] if full_region(old_region) != old_region => {
                (old_region, Some(bucket))
            }
            _ => return Some(Err(Refusal::UnknownHost)),
        };
        // The accelerated host does not say where the bucket is.
        Some(if is_label(region) && region != "accelerate" {
            Ok(Endpoint { region, bucket })
        } else {
            Err(Refusal::UnknownHost)
        })
    }
}
