//! camvm against the yardsticks and the peers, on one workload.

use crate::plain::Rules;
use crate::timing::{Rounds, duration, median, pass, table, timed, words};
use crate::{Call, Workload};
use anyhow::{Result, ensure};
use camvm_runtime::{Bundle, Decision, Request};
use foldhash::HashMap;
use std::hint::black_box;

const ROUNDS: usize = 21;
const BATCH: usize = 64;
const THREAD_NANOSECONDS: f64 = 1e8;
/// The peers take hundreds of times longer, so they get the first of the calls that they take.
const PEER_CALLS: usize = 1000;
const SCAN_CALLS: usize = 10_000;

/// Decides the call with this index.
pub type Prepared = Box<dyn FnMut(usize) -> bool>;

/// Another engine.
pub struct Peer {
    /// For the tables.
    pub name: &'static str,
    /// Whether its language can express a call.
    pub takes: fn(&Call) -> bool,
    /// Does all that can be done for these calls before the clock starts.
    pub prepare: fn(&Rules, &[&Call]) -> Result<Prepared>,
}

/// A contestant's result. The first is camvm's, and the second the floor's.
pub struct Engine {
    pub name: &'static str,
    pub nanoseconds: f64,
    /// The median of the rounds' own ratios to camvm.
    in_camvms: f64,
}

/// Times one pass, in nanoseconds per call.
type Turn<'a> = Box<dyn FnMut() -> f64 + 'a>;

fn peers_turn<'a>(peer: &Peer, rules: &Rules, calls: &[Call]) -> Result<Turn<'a>> {
    let calls: Vec<&Call> = calls.iter().filter(|call| (peer.takes)(call)).take(PEER_CALLS).collect();
    let (mut decide, indices) = ((peer.prepare)(rules, &calls)?, Vec::from_iter(0..calls.len()));
    let agrees = indices.iter().all(|index| decide(*index) == rules.scan(calls[*index]));
    ensure!(agrees, "{} disagrees with camvm and the scan", peer.name);
    Ok(Box::new(move || pass(&indices, |index| decide(*index))))
}

/// Everyone takes a turn in each round, after one pass to bring its tables back into the cache.
fn take_turns(mut contestants: Vec<(&'static str, Turn<'_>)>) -> Vec<Engine> {
    let mut round = || contestants.iter_mut().map(|(_, turn)| [turn(), turn()][1]).collect::<Vec<_>>();
    let rounds: Vec<_> = (0..ROUNDS).map(|_| round()).collect();
    let engines = contestants.iter().enumerate().map(|(place, (name, _))| Engine {
        name,
        nanoseconds: median(rounds.iter().map(|round| round[place])),
        in_camvms: median(rounds.iter().map(|round| round[place] / round[0])),
    });
    engines.collect()
}

pub struct Measured {
    pub name: String,
    pub statements: usize,
    pub engines: Vec<Engine>,
    ways_in: Vec<String>,
    building: Vec<String>,
}

pub fn measure(workload: &Workload, peers: &[Peer]) -> Result<Measured> {
    eprintln!("measuring {}", workload.name);
    let calls = &workload.calls;
    ensure!(!calls.is_empty(), "{} has no requests", workload.name);
    let rules = Rules::parse(&serde_json::from_str(&workload.manifest)?, calls)?;
    let bundle = Bundle::from_bytes(&workload.compile()?.1)?;

    let (engines, ways_in) = workload.with_requests(|requests| {
        let decide = |request: &Request<'_>| bundle.decide(request).is_allowed();
        let disagreement =
            calls.iter().zip(requests).position(|(call, request)| rules.scan(call) != decide(request));
        ensure!(disagreement.is_none(), "camvm and the scan disagree on request {disagreement:?}");
        let mut contestants: Vec<(_, Turn<'_>)> = vec![
            ("camvm", Box::new(|| pass(requests, decide))),
            ("floor", Box::new(|| pass(calls, |call| rules.floor(call)))),
            ("scan", Box::new(|| pass(&calls[..calls.len().min(SCAN_CALLS)], |call| rules.scan(call)))),
        ];
        for peer in peers {
            contestants.push((peer.name, peers_turn(peer, &rules, calls)?));
        }
        Ok((
            take_turns(contestants),
            ways_in(&bundle, requests, on_two_threads(calls, |call| rules.floor(call)))?,
        ))
    })?;
    let statements = rules.statements();
    drop(rules);
    Ok(Measured {
        name: workload.name.clone(),
        statements,
        engines,
        ways_in,
        building: building(workload, bundle.as_bytes())?,
    })
}

/// How many times the work of one thread two do in the same time.
fn on_two_threads<T: Sync>(items: &[T], decide: impl Fn(&T) -> bool + Sync) -> f64 {
    // Long enough for the scheduler to have moved the new thread to a core of its own.
    let repeats = (THREAD_NANOSECONDS / pass(items, &decide) / items.len() as f64).ceil() as usize;
    let work = |halves: [&[T]; 2]| halves.repeat(repeats).iter().for_each(|half| _ = pass(half, &decide));
    // The second thread starts from the middle, so that neither warms the cache for the other.
    let (front, back) = items.split_at(items.len() / 2);
    let both = || std::thread::scope(|scope| (scope.spawn(|| work([back, front])), work([front, back])).1);
    2.0 * Rounds::run(ROUNDS, || [timed(|| work([front, back])).1, timed(both).1]).ratio(0, 1)
}

/// How many times faster than the single call each other way is. The floor's gain from a second
/// thread shows what the machine has to give.
fn ways_in(bundle: &Bundle, requests: &[Request<'_>], floors_gain: f64) -> Result<Vec<String>> {
    // A connection has its caller at hand, so each request gets a copy of its own.
    let callers = requests
        .iter()
        .map(|request| bundle.resolve_caller(request.principal()))
        .collect::<Result<Vec<_>, _>>()?;
    let actions = requests
        .iter()
        .map(|request| Ok((request.action(), bundle.resolve_action(request.action())?)))
        .collect::<Result<HashMap<_, _>>>()?;
    let with_caller: Vec<_> =
        requests.iter().zip(&callers).map(|(request, caller)| request.with_caller(caller)).collect();
    let with_action: Vec<_> =
        requests.iter().map(|request| request.with_action(&actions[request.action()])).collect();
    let single = |requests: &[Request<'_>]| pass(requests, |request| bundle.decide(request).is_allowed());
    let batched = || {
        let mut decisions = [Decision::default(); BATCH];
        timed(|| {
            requests
                .chunks(BATCH)
                .for_each(|batch| bundle.decide_batch(black_box(batch), black_box(&mut decisions)))
        })
        .1 * 1e9
            / requests.len() as f64
    };
    let rounds =
        Rounds::run(ROUNDS, || [single(requests), single(&with_caller), single(&with_action), batched()]);
    let threads = on_two_threads(requests, |request| bundle.decide(request).is_allowed());
    let gains = (1..4).map(|way| rounds.ratio(0, way)).chain([threads, floors_gain]);
    Ok(gains.map(|gain| format!("{gain:.2}×")).collect())
}

fn building(workload: &Workload, bundle: &[u8]) -> Result<Vec<String>> {
    let path = std::env::temp_dir().join(format!("camvm-race-{}.camb", std::process::id()));
    std::fs::write(&path, bundle)?;
    // What each builds is freed after its clock has stopped.
    let rounds = Rounds::run(if workload.manifest.len() > 100 << 20 { 3 } else { 7 }, || {
        let parse = timed(|| {
            serde_json::from_str::<serde_json::Value>(&workload.manifest).expect("it parsed before")
        })
        .1;
        let compile = timed(|| workload.compile().expect("it compiled before")).1;
        [parse, compile, timed(|| Bundle::open(&path).expect("it verified before")).1]
            .map(|seconds| seconds * 1e9)
    });
    std::fs::remove_file(&path)?;
    let against_parse = |index| format!("{} ({:.2})", duration(rounds.time(index)), rounds.ratio(index, 0));
    let (manifest, bundle) = (workload.manifest.len() as f64, bundle.len() as f64);
    Ok(vec![
        format!("{:.2} MB", manifest / 1e6),
        duration(rounds.time(0)),
        against_parse(1),
        against_parse(2),
        format!("{:.2} MB ({:.0}%)", bundle / 1e6, 100.0 * bundle / manifest),
    ])
}

pub fn print(results: &[Measured]) {
    let Some(first) = results.first() else { return };
    let rows = |cells: &dyn Fn(&Measured) -> Vec<String>| {
        results.iter().map(|result| [vec![result.name.clone()], cells(result)].concat()).collect::<Vec<_>>()
    };
    let engines: Vec<_> = first.engines.iter().map(|engine| engine.name).collect();
    let times = rows(&|result| {
        // The yardsticks' ratios are not the point; the peers' are.
        let times = result.engines.iter().enumerate().map(|(place, engine)| match place {
            ..3 => duration(engine.nanoseconds),
            _ => format!("{} ({:.0}×)", duration(engine.nanoseconds), engine.in_camvms),
        });
        [result.statements.to_string()]
            .into_iter()
            .chain(times)
            .chain([format!("{:.2}", 1.0 / result.engines[1].in_camvms)])
            .collect()
    });
    table(&words(&format!("set, statements, {}, camvm ÷ the floor", engines.join(", "))), times);
    table(
        &words("set, resolved caller, resolved action, batch of 64, two threads, the floor on two threads"),
        rows(&|result| result.ways_in.clone()),
    );
    table(
        &words(
            "set, manifest, JSON parse, compile (÷ the parse), load (÷ the parse), bundle (share of the manifest)",
        ),
        rows(&|result| result.building.clone()),
    );
}
