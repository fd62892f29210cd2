//! A formula over a request. Equal parts are one part, so what two sets have in common cancels at once.

use super::class::Class;
use super::glob::Glob;
use foldhash::HashMap;
use std::ops::Not;

/// The names of a request. They are its first dimensions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Name {
    ActionService,
    Operation,
    /// Empty for the resource `*`.
    Service,
    Path,
    Region,
}

/// A node, or in its lowest bit that node's opposite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Term(u32);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Atom { dimension: usize, atom: usize },
    All(Vec<Term>),
}

/// "Some value is of this class."
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Wanted {
    /// `K&`, if it is about what follows that in a tag.
    pub tag: Option<Box<str>>,
    pub class: Class,
}

#[derive(Default)]
pub(crate) struct Key {
    pub name: String,
    pub is_tags: bool,
    /// It never has more than one value.
    pub is_single: bool,
    /// Values that read well in a witness.
    pub preferred: &'static [&'static str],
    pub wanted: Vec<Wanted>,
}

pub(super) enum Dimension {
    Name(Vec<Glob>),
    Key(Key),
    /// One fact that is not modelled, and so may be either way.
    Open,
}

#[derive(PartialEq, Eq, Hash)]
enum Atom {
    Name(Name, Glob),
    Key(usize, Wanted),
    Open(String),
}

pub(crate) struct Formula {
    pub(super) dimensions: Vec<Dimension>,
    /// Each after its parts.
    pub(super) nodes: Vec<Node>,
    pub(super) required: Vec<Term>,
    atoms: HashMap<Atom, Term>,
    conjunctions: HashMap<Vec<Term>, Term>,
    keys: HashMap<String, usize>,
    /// What the required terms settle.
    known: HashMap<Term, bool>,
}

impl Term {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub(super) fn node(self) -> usize {
        self.0 as usize / 2
    }

    pub(super) fn is_opposite(self) -> bool {
        self.0 & 1 != 0
    }
}

impl From<bool> for Term {
    fn from(holds: bool) -> Self {
        Self((!holds).into())
    }
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

impl Formula {
    pub fn new() -> Self {
        let (atoms, conjunctions, keys, known) = Default::default();
        let dimensions = (0..=Name::Region as usize).map(|_| Dimension::Name(Vec::new())).collect();
        Self {
            dimensions,
            nodes: vec![Node::All(Vec::new())],
            required: Vec::new(),
            atoms,
            conjunctions,
            keys,
            known,
        }
    }

    fn add(&mut self, node: Node) -> Term {
        self.nodes.push(node);
        Term(2 * (self.nodes.len() as u32 - 1))
    }

    fn atom(&mut self, atom: Atom) -> Term {
        if let Some(known) = self.atoms.get(&atom) {
            return *known;
        }
        let dimension = match &atom {
            Atom::Name(name, _) => *name as usize,
            Atom::Key(dimension, _) => *dimension,
            Atom::Open(_) => (self.dimensions.len(), self.dimensions.push(Dimension::Open)).0,
        };
        let place = match (&mut self.dimensions[dimension], &atom) {
            (Dimension::Name(globs), Atom::Name(_, glob)) => (globs.len(), globs.push(glob.clone())).0,
            (Dimension::Key(key), Atom::Key(_, wanted)) => {
                (key.wanted.len(), key.wanted.push(wanted.clone())).0
            }
            _ => 0,
        };
        let term = self.add(Node::Atom { dimension, atom: place });
        *self.atoms.entry(atom).or_insert(term)
    }

    pub fn matches(&mut self, name: Name, glob: Glob) -> Term {
        if glob.is_any() { Term::TRUE } else { self.atom(Atom::Name(name, glob)) }
    }

    pub fn is(&mut self, name: Name, text: &str) -> Term {
        self.matches(name, Glob::literal(text))
    }

    pub fn has(&mut self, key: Key, wanted: Wanted) -> Term {
        let next = self.dimensions.len();
        let dimension = *self.keys.entry(key.name.clone()).or_insert(next);
        self.dimensions.extend((dimension == next).then_some(Dimension::Key(key)));
        self.atom(Atom::Key(dimension, wanted))
    }

    /// The same description gives the same fact.
    pub fn open(&mut self, description: String) -> Term {
        self.atom(Atom::Open(description))
    }

    pub fn all(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
        let settled = |term: Term| self.known.get(&term).map_or(term, |holds| (*holds).into());
        let mut terms: Vec<_> = terms.into_iter().map(settled).filter(|term| *term != Term::TRUE).collect();
        terms.sort_unstable();
        terms.dedup();
        match terms[..] {
            [] => Term::TRUE,
            [Term::FALSE, ..] => Term::FALSE,
            [only] => only,
            _ if terms.windows(2).any(|pair| pair[0] == !pair[1]) => Term::FALSE,
            _ => self.conjunctions.get(&terms).copied().unwrap_or_else(|| {
                let term = self.add(Node::All(terms.clone()));
                *self.conjunctions.entry(terms).or_insert(term)
            }),
        }
    }

    pub fn any(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
        !self.all(terms.into_iter().map(Not::not))
    }

    /// The request must make it true, which simplifies whatever is added afterwards.
    pub fn require(&mut self, term: Term) {
        self.required.push(term);
        let mut pending = vec![term];
        while let Some(term) = pending.pop() {
            if term.node() != 0 && !self.known.contains_key(&term) {
                self.known.extend([(term, true), (!term, false)]);
                if let (Node::All(parts), false) = (&self.nodes[term.node()], term.is_opposite()) {
                    pending.extend(parts);
                }
            }
        }
    }
}
