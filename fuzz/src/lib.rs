//! What the fuzz targets share.

use camvm_compiler::{CompiledSession, Error, PolicySet};
use camvm_corpus::{Generator, Sample};
use camvm_runtime::{Bundle, Request, SessionPolicy, Timestamp};
use camvm_vm::format::envelope::{Preamble, UNSIGNED, seal};
use std::sync::LazyLock;

/// Requests in the words of the generated sets, which are the fuzzers' seeds.
pub static SAMPLES: LazyLock<Vec<Sample>> =
    LazyLock::new(|| (0..48).map(|seed| Generator::new(seed).sample()).collect());
pub static FIXED: LazyLock<(PolicySet, Bundle)> =
    LazyLock::new(|| camvm_corpus::compile(&Generator::new(1).manifest()));

/// The VM must give the reference evaluator's reason.
pub fn compare(set: &PolicySet, bundle: &Bundle, request: &Request<'_>, issued: Option<&CompiledSession>) {
    let session = issued
        .map(|issued| SessionPolicy::verify(issued.as_bytes()).expect("a fresh session policy verifies"));
    // A fixed clock, since a fuzzer can find any date.
    let clock = || Timestamp::from_unix(1 << 31, 0);
    let vm = bundle.vm().clone().with_clock(clock);
    let decision = vm.decide(&session.as_ref().map_or(*request, |session| request.with_session(session)));
    let explanation = set.explain(request, issued, clock());
    assert_eq!(decision.reason(), explanation.reason, "{request:?}\n{explanation}");
}

/// A set must be refused in printable words, or compile to a bundle that verifies and decides rightly.
pub fn exercise(read: Result<PolicySet, Error>) {
    let findings = match read {
        Ok(set) => {
            let bundle = Bundle::from_bytes(&set.compile().expect("a checked set compiles"))
                .expect("a fresh bundle verifies");
            SAMPLES
                .iter()
                .take(16)
                .for_each(|sample| sample.with_request(|request| compare(&set, &bundle, &request, None)));
            set.warnings()
        }
        Err(Error::Invalid(findings)) => findings,
        Err(error) => panic!("{error}"),
    };
    for finding in findings.iter().take(4) {
        assert!(
            !finding.to_string().contains(|letter: char| letter.is_control() && letter != '\n'),
            "{finding:?}"
        );
    }
}

/// A folder of this process's own, for the targets that read files.
pub static SCRATCH: LazyLock<std::path::PathBuf> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join(format!("camvm-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).expect("a temporary folder");
    folder
});

/// Makes a bundle's length and checksum valid, so that a fuzzer gets past them.
pub fn sealed(bytes: &[u8]) -> Option<Vec<u8>> {
    let (length, mut bytes) = ((bytes.len() as u64).to_le_bytes(), bytes.to_vec());
    *bytes.get_mut(std::mem::offset_of!(Preamble, length)..)?.first_chunk_mut()? = length;
    seal(&mut bytes, |_| UNSIGNED);
    Some(bytes)
}
