//! The search for a request.
//!
//! It always has one request in hand: the most general that meets what it has asserted so far. If the formula is false
//! there, some atom must change. It takes the shortest list of such atoms, and asserts the first one's change. If that
//! leads nowhere it asserts the opposite, and goes on.
//!
//! Take `path a* and not (path ab* and ip 10/8)`. The first request has any path, so `a*` must change, to true. The path
//! is then `a~`, which `ab*` does not match, and the formula holds.

use super::formula::{Dimension, Formula, Name, Node, Term};
use super::glob::{Glob, fresh_letter};
use super::keys::Lister;
use super::{Bounded, Exhausted, Work};
use std::rc::Rc;

/// It bounds the stack.
const MOST_CHOICES: u32 = 400;
/// With more shapes than this, what they settle is left for the search to find.
const FEW_SHAPES: usize = 8;

/// The choices that a fact rests on, a bit each. The deepest all share the last.
type Blame = u128;

#[derive(Clone, Copy, Default)]
struct Truth {
    holds: bool,
    /// Nothing that could still be asserted would change it.
    is_settled: bool,
}

/// What is asserted in one dimension, and the request's part there.
#[derive(Clone, Default)]
struct State {
    asserted: Vec<(usize, bool)>,
    blame: Blame,
    truths: Vec<Truth>,
    /// Of a name: all that it can still be. The request has the first one's most general instance.
    shapes: Vec<Glob>,
    values: Vec<String>,
}

type States = Vec<Rc<State>>;

/// A node's truth, and the atoms of which one must change for it to.
#[derive(Clone, Copy, Default)]
struct Need {
    holds: bool,
    count: u32,
    first: (usize, usize),
    /// Of the atoms that are left out because they are settled.
    blame: Blame,
}

pub(crate) enum Solved<'f> {
    Request(Point<'f>),
    Nothing,
    /// Some values could be neither found nor ruled out.
    Unknown,
}

/// A request that makes the formula true.
pub(crate) struct Point<'f> {
    formula: &'f Formula,
    states: States,
}

struct Search<'f> {
    formula: &'f Formula,
    lister: Lister<'f>,
    /// The work of one look at the formula.
    size: usize,
}

pub(crate) fn solve<'f>(formula: &'f Formula, work: &'f Work) -> Bounded<Solved<'f>> {
    let size = formula
        .nodes
        .iter()
        .map(|node| if let Node::All(parts) = node { parts.len() } else { 1 })
        .sum::<usize>()
        / 4
        + 1;
    let search =
        |is_plain| Search { formula, lister: Lister { work, is_plain, has_guessed: false.into() }, size };
    let full = search(false);
    let Ok(mut states) = full.run(full.start()?, 0)? else {
        return Ok(if full.lister.has_guessed.get() { Solved::Unknown } else { Solved::Nothing });
    };
    // Two addresses at once make a poor witness where one would do.
    if formula
        .dimensions
        .iter()
        .zip(&states)
        .any(|(key, state)| state.values.len() > 1 && matches!(key, Dimension::Key(key) if !key.is_tags))
        && let Ok(Ok(plain)) = full.start().and_then(|start| search(true).run(start, 0))
    {
        states = plain;
    }
    Ok(Solved::Request(Point { formula, states }))
}

impl Search<'_> {
    fn start(&self) -> Bounded<States> {
        let state = |dimension| {
            let mut state = State { shapes: vec![Glob::any()], ..State::default() };
            self.look(dimension, &mut state).map(|()| state.into())
        };
        self.formula.dimensions.iter().map(state).collect()
    }

    /// A failure says which choices it rests on, so that the others are not tried again.
    fn run(&self, mut states: States, depth: u32) -> Bounded<Result<States, Blame>> {
        let choice = 1 << depth.min(Blame::BITS - 1);
        loop {
            self.lister.work.spend(self.size)?;
            let Some(need) = first_need(self.formula, &states) else { return Ok(Ok(states)) };
            let (dimension, atom) = need.first;
            let (holds, blame) = match need.count {
                0 => return Ok(Err(need.blame)),
                1 => (!states[dimension].truths[atom].holds, need.blame),
                _ if depth == MOST_CHOICES => return Err(Exhausted),
                _ => {
                    let (mut trial, holds) = (states.clone(), states[dimension].truths[atom].holds);
                    let tried = match self.assert(&mut trial, need.first, !holds, choice)? {
                        Ok(()) => self.run(trial, depth + 1)?,
                        Err(blame) => Err(blame),
                    };
                    match tried {
                        Err(blame) if blame & choice != 0 => {
                            (holds, if depth < Blame::BITS { blame & !choice } else { blame })
                        }
                        done => return Ok(done),
                    }
                }
            };
            if let Err(blame) = self.assert(&mut states, need.first, holds, blame)? {
                return Ok(Err(blame));
            }
        }
    }

    fn assert(
        &self,
        states: &mut States,
        (place, atom): (usize, usize),
        holds: bool,
        blame: Blame,
    ) -> Bounded<Result<(), Blame>> {
        let (dimension, state, work) =
            (&self.formula.dimensions[place], Rc::make_mut(&mut states[place]), self.lister.work);
        state.asserted.push((atom, holds));
        state.blame |= blame;
        let is_possible = match dimension {
            Dimension::Name(globs) if holds => {
                let met = state
                    .shapes
                    .iter()
                    .map(|shape| shape.meet(&globs[atom], work))
                    .collect::<Bounded<Vec<_>>>()?
                    .concat();
                work.spend(met.len() * state.asserted.len())?;
                let is_banned = |shape: &Glob| {
                    state.asserted.iter().any(|(other, holds)| !holds && globs[*other].covers(shape))
                };
                state.shapes = met.into_iter().filter(|shape| !is_banned(shape)).collect();
                !state.shapes.is_empty()
            }
            Dimension::Name(globs) => {
                let before = state.shapes.len();
                work.spend(before)?;
                state.shapes.retain(|shape| !globs[atom].covers(shape));
                if state.shapes.len() == before {
                    state.truths[atom].is_settled = true;
                    return Ok(Ok(()));
                }
                !state.shapes.is_empty()
            }
            Dimension::Key(key) => self
                .lister
                .list(key, &state.asserted, &state.values)?
                .map(|values| state.values = values)
                .is_some(),
            Dimension::Open => true,
        };
        if is_possible { self.look(dimension, state).map(Ok) } else { Ok(Err(state.blame)) }
    }

    /// Works out each atom's truth for the request in hand.
    fn look(&self, dimension: &Dimension, state: &mut State) -> Bounded<()> {
        let shapes = &state.shapes;
        state.truths = match dimension {
            Dimension::Name(globs) => {
                self.lister
                    .work
                    .spend(globs.len() * shapes.len().min(FEW_SHAPES) * (1 + shapes[0].size() / 64))?;
                let truth = |glob: &Glob| {
                    let holds = glob.covers(&shapes[0]);
                    let agrees =
                        |shape: &Glob| if holds { glob.covers(shape) } else { !glob.may_meet(shape) };
                    Truth { holds, is_settled: shapes.len() <= FEW_SHAPES && shapes.iter().all(agrees) }
                };
                globs.iter().map(truth).collect()
            }
            Dimension::Key(key) => {
                self.lister.work.spend(
                    state.values.len() * key.wanted.iter().map(|wanted| wanted.class.cost()).sum::<usize>(),
                )?;
                key.wanted
                    .iter()
                    .map(|wanted| Truth {
                        holds: state.values.iter().any(|value| wanted.has(value)),
                        is_settled: false,
                    })
                    .collect()
            }
            Dimension::Open => vec![Truth::default()],
        };
        state
            .asserted
            .iter()
            .for_each(|&(atom, holds)| state.truths[atom] = Truth { holds, is_settled: true });
        Ok(())
    }
}

/// Of the required terms that are false, the one that can change in the fewest ways.
fn first_need(formula: &Formula, states: &States) -> Option<Need> {
    fn hardest(terms: &[Term], needs: &[Need]) -> Option<Need> {
        let false_ones = terms.iter().filter(|term| needs[term.node()].holds == term.is_opposite());
        false_ones
            .map(|term| needs[term.node()])
            .min_by_key(|need| need.count)
            .map(|need| Need { holds: false, ..need })
    }
    let mut needs = Vec::<Need>::with_capacity(formula.nodes.len());
    for node in &formula.nodes {
        needs.push(match node {
            &Node::Atom { dimension, atom } => match states[dimension].truths[atom] {
                Truth { holds, is_settled: true } => {
                    Need { holds, blame: states[dimension].blame, ..Need::default() }
                }
                Truth { holds, .. } => Need { holds, count: 1, first: (dimension, atom), blame: 0 },
            },
            // A false one needs each false part to change, and a true one needs any part to.
            Node::All(parts) => hardest(parts, &needs).unwrap_or_else(|| {
                parts.iter().map(|part| needs[part.node()]).fold(
                    Need { holds: true, ..Need::default() },
                    |sum, part| Need {
                        count: sum.count.saturating_add(part.count),
                        first: if sum.count == 0 { part.first } else { sum.first },
                        blame: sum.blame | part.blame,
                        ..sum
                    },
                )
            }),
        });
    }
    hardest(&formula.required, &needs)
}

impl Point<'_> {
    /// Fixes a name as the first of `wishes` with which the formula still holds, or else as an instance of its shape.
    pub fn choose(&mut self, name: Name, wishes: impl IntoIterator<Item = String>) -> String {
        let Dimension::Name(globs) = &self.formula.dimensions[name as usize] else { return String::new() };
        let shape = self.states[name as usize].shapes[0].clone();
        let fresh = fresh_letter(globs.iter().flat_map(Glob::pieces));
        let mut fits = |text: &String| {
            let truths = globs.iter().map(|glob| Truth { holds: glob.matches(text), is_settled: true });
            Rc::make_mut(&mut self.states[name as usize]).truths = truths.collect();
            first_need(self.formula, &self.states).is_none()
        };
        let (wishes, instances) =
            (wishes.into_iter(), ["example", "x", &fresh].map(|filler| shape.instance(filler)));
        wishes.chain(instances).find(&mut fits).unwrap_or_else(|| shape.instance(&fresh))
    }

    pub fn shape(&self, name: Name) -> &Glob {
        &self.states[name as usize].shapes[0]
    }

    pub fn context(&self) -> Vec<(String, String)> {
        let lists =
            self.formula.dimensions.iter().zip(&self.states).filter_map(
                |(dimension, state)| match dimension {
                    Dimension::Key(key) => {
                        Some(state.values.iter().map(|value| (key.name.clone(), value.clone())))
                    }
                    _ => None,
                },
            );
        lists.flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use camvm_compiler::model::Pattern;

    #[test]
    fn the_next_shape_is_tried_when_the_first_is_banned() {
        let mut formula = Formula::new();
        let [a, b, a_then_b] = ["*a*", "*b*", "*a*b*"]
            .map(|text| formula.matches(Name::Path, Glob::loosely(&Pattern::glob(text))));
        [a, b, !a_then_b].into_iter().for_each(|term| formula.require(term));
        let work = Work::new(1000);
        let Ok(Solved::Request(point)) = solve(&formula, &work) else { panic!("none was found") };
        assert_eq!(point.shape(Name::Path).instance(""), "ba");
    }

    /// Random clauses over open facts and patterns of a path, about half of which some request meets.
    #[test]
    fn a_request_is_found_just_when_trying_them_all_finds_one() {
        const FACTS: usize = 5;
        let globs =
            ["a*", "*b", "*a*", "*b*", "*a*b*", "*b*a*"].map(|text| Glob::loosely(&Pattern::glob(text)));
        // Between them they match the patterns in every way that a text can.
        let paths =
            "a b c ab ba ac ca cb bc aba bab abab cab abc bac cba cabc cbac caba babc abac cabac".split(' ');
        let of_path =
            |path| (0..globs.len()).map(|place| usize::from(globs[place].matches(path)) << place).sum();
        let of_paths: Vec<usize> = paths.map(of_path).collect();
        let (mut rng, mut met) = (fastrand::Rng::with_seed(1), 0);
        for round in 0..400 {
            let mut formula = Formula::new();
            let mut atoms: Vec<_> = (0..FACTS).map(|fact| formula.open(fact.to_string())).collect();
            atoms.extend(globs.iter().map(|glob| formula.matches(Name::Path, glob.clone())));
            let clauses: Vec<_> =
                (0..36).map(|_| [(); 3].map(|()| (rng.usize(..atoms.len()), rng.bool()))).collect();
            for clause in &clauses {
                let term =
                    formula.any(clause.map(|(atom, holds)| if holds { atoms[atom] } else { !atoms[atom] }));
                formula.require(term);
            }
            let meets = |truths: usize| {
                clauses
                    .iter()
                    .all(|clause| clause.iter().any(|(atom, holds)| (truths >> atom & 1 == 1) == *holds))
            };
            let expected =
                of_paths.iter().any(|path| (0..1 << FACTS).any(|facts| meets(path << FACTS | facts)));
            let work = Work::new(1 << 20);
            assert_eq!(
                matches!(solve(&formula, &work).unwrap(), Solved::Request(_)),
                expected,
                "round {round}"
            );
            met += usize::from(expected);
        }
        assert!((100..300).contains(&met), "{met}");
    }
}
