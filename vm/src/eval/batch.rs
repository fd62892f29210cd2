//! Deciding many requests so that their cache misses overlap.

use crate::{Decision, Request, Vm};

pub(crate) fn decide_batch<'s>(vm: &'s Vm<'_>, requests: &[Request<'_>], decisions: &mut [Decision<'s>]) {
    for (request, decision) in requests.iter().zip(decisions) {
        *decision = vm.decide(request);
    }
}
