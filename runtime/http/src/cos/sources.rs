//! The object that a copy or a symbolic link reads.

use super::hosts::{Endpoint, Place, app_id};
use super::{Mapper, keys};
use crate::Refusal;
use crate::headers::{Header, without_port};
use crate::origin::lower_case;
use crate::plan::Weight;
use crate::target::{Query, decode, readings, split};

const READ: &str = "cos:GetObject";
const MALFORMED: Refusal = Header::CopySource.ambiguous();

impl<'g: 's, 's> Mapper<'_, 'g, 's> {
    /// COS's source is `HOST/KEY` and S3's is `BUCKET/KEY`, each with an optional `?versionId=`.
    pub(super) fn read_source(&mut self, source: &'s str) -> Result<(), Refusal> {
        source.split(',').skip(1).try_for_each(|after| self.refuse_second_source(after))?;
        let (endpoint, target) = if self.seen.copies_as_s3 {
            (Endpoint { bucket: None, ..self.endpoint }, source.strip_prefix('/').unwrap_or(source))
        } else {
            let (host, target) = source.split_once('/').ok_or(MALFORMED)?;
            let host = lower_case(without_port(host), self.space)?;
            (self.hosts.in_any_region(host)?.ok_or(Refusal::UnknownHost)?, target)
        };
        let ((raw_path, raw_query), mut query) = (split(target), Query::default());
        query.read(raw_query)?;
        if query.names().any(|name| name != "versionId") {
            return Err(MALFORMED);
        }
        self.plan.restart_keys()?;
        keys::of_query(&query, self.space, self.plan)?;
        for plus in readings(raw_path) {
            let path = decode(raw_path, plus, self.space)?;
            self.check_key(path)?;
            self.read(Place::new(endpoint, path))?;
        }
        Ok(())
    }

    /// A key may hold a comma, but one before a host or a bucket is a proxy's joining of two sources.
    fn refuse_second_source(&mut self, after_comma: &'s str) -> Result<(), Refusal> {
        let Some((first, _)) = after_comma.trim_start_matches('/').split_once('/') else { return Ok(()) };
        let first = lower_case(without_port(first), self.space)?;
        let is_host = !matches!(self.hosts.in_any_region(first), Ok(None));
        let is_bucket = self.seen.copies_as_s3 && app_id(first).is_some();
        if is_host || is_bucket { Err(MALFORMED) } else { Ok(()) }
    }

    fn read(&mut self, place: Place<'s>) -> Result<(), Refusal> {
        // A backend that decodes the header before it splits it would find a shorter key, or a version.
        let cut = place.key.split_once('?').filter(|_| !self.config.literal_keys);
        if place.key.is_empty() || cut.is_some_and(|(_, after)| after.contains("versionId=")) {
            return Err(MALFORMED);
        }
        self.need(Weight::MustAllow, READ, place)?;
        // A store in one region may ignore the region that the source names.
        let here = self.hosts.served_in_place_of(place.region).map(|region| Place { region, ..place });
        let shorter = cut.map(|(key, _)| [Some(place), here].map(|place| Some(Place { key, ..place? })));
        let mut lookalikes = here.into_iter().chain(shorter.into_iter().flatten().flatten());
        lookalikes.try_for_each(|place| self.need(Weight::MustNotDeny, READ, place))
    }

    /// Whoever can read a link reads its target, so making one needs the right to read that.
    pub(super) fn read_link_target(&mut self, bucket: Place<'s>) -> Result<(), Refusal> {
        let target = self.seen.single(Header::SymlinkTarget)?.filter(|target| !target.is_empty());
        let raw = target.ok_or(Header::SymlinkTarget.ambiguous())?;
        self.plan.restart_keys()?;
        for plus in readings(raw) {
            let key = decode(raw, plus, self.space)?;
            self.check_key(key)?;
            self.need(Weight::MustAllow, READ, Place { key, ..bucket })?;
        }
        Ok(())
    }
}
