//! A model file as it was written, before any name is looked up.

use crate::error::Span;
use crate::graph::Binary;
use crate::model::Label;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operator {
    Add,
    Arithmetic(Binary),
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

#[derive(Debug)]
pub(crate) enum ExprKind<'a> {
    Number(f64),
    Reference(Pattern<'a>),
    Call(Name<'a>, Vec<Expr<'a>>),
    /// `sum(terms for indices where condition)`
    Sum {
        terms: Vec<Expr<'a>>,
        over: Vec<Axis<'a>>,
        condition: Option<Box<Expr<'a>>>,
    },
    Negate(Box<Expr<'a>>),
    Not(Box<Expr<'a>>),
    /// Operators of one precedence, applied from the left. Flat, so that a long sum is not deep.
    Chain(Box<Expr<'a>>, Vec<(Operator, Expr<'a>)>),
    /// The value of the first case whose condition holds; `else` has none. `if` is two cases.
    Cases(Vec<(Option<Expr<'a>>, Expr<'a>)>),
}

/// A name with what stands in its square brackets.
#[derive(Debug)]
pub(crate) struct Pattern<'a> {
    pub name: Name<'a>,
    pub selectors: Vec<Selector<'a>>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Selector<'a> {
    /// Strata, subsets or one index: `mdr | xdr`.
    Names(Vec<Name<'a>>),
    /// An index, moved along its dimension: `age + 1`.
    Shifted(Name<'a>, isize),
    /// `k: strain`
    NewIndex(Name<'a>, Name<'a>),
    /// `regimen = strain`
    Computed(Name<'a>, Expr<'a>),
}

/// `hiv`, `j`, or `j: strain`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis<'a> {
    pub index: Name<'a>,
    pub dimension: Option<Name<'a>>,
}

/// A name declared with its axes: `A[hiv, strain]`.
#[derive(Debug)]
pub(crate) struct Shape<'a> {
    pub name: Name<'a>,
    pub axes: Vec<Axis<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PlaceKind {
    Compartment,
    Junction,
    Variable,
}

#[derive(Debug)]
pub(crate) struct Place<'a> {
    pub kind: PlaceKind,
    pub shape: Shape<'a>,
    pub condition: Option<Expr<'a>>,
    pub label: Label,
}

/// A `flow` or a `share`.
#[derive(Debug)]
pub(crate) struct Arrow<'a> {
    pub is_share: bool,
    pub name: Option<Name<'a>>,
    pub sources: Vec<Pattern<'a>>,
    pub target: Pattern<'a>,
    /// `None` is a share's `rest`.
    pub rate: Option<Expr<'a>>,
    pub condition: Option<Expr<'a>>,
    pub span: Span,
}

/// An `initial` or a `derivative`.
#[derive(Debug)]
pub(crate) struct Assignment<'a> {
    pub target: Pattern<'a>,
    pub value: Expr<'a>,
    pub condition: Option<Expr<'a>>,
}

#[derive(Debug)]
pub(crate) struct Event<'a> {
    pub name: Name<'a>,
    pub condition: Option<Expr<'a>>,
    pub first: Option<Expr<'a>>,
    pub every: Option<Expr<'a>>,
    pub until: Option<Expr<'a>>,
    pub moves: Vec<Move<'a>>,
    pub sets: Vec<Assignment<'a>>,
}

/// A `move` of an event. The arrow's rate is the amount.
#[derive(Debug)]
pub(crate) struct Move<'a> {
    pub arrow: Arrow<'a>,
    pub is_share: bool,
}

#[derive(Debug)]
pub(crate) enum Statement<'a> {
    Dimension(Name<'a>, Vec<Name<'a>>),
    NumberedDimension(Name<'a>, usize, usize),
    Subset(Name<'a>, Vec<Name<'a>>),
    Index(Vec<Name<'a>>, Name<'a>),
    Place(Place<'a>),
    Group(Name<'a>, Vec<Name<'a>>),
    Parameter { shape: Shape<'a>, value: Option<f64>, lever: bool, label: Label },
    Let(Shape<'a>, Expr<'a>),
    Function(Name<'a>, Vec<Name<'a>>, Expr<'a>),
    Table(Shape<'a>, Name<'a>),
    Series { name: Name<'a>, file: Name<'a>, column: Option<Name<'a>>, steps: bool },
    Arrow(Arrow<'a>),
    Initial(Assignment<'a>),
    Derivative(Assignment<'a>),
    Output { shape: Shape<'a>, value: Expr<'a>, accumulation: Option<crate::Accumulation>, label: Label },
    Event(Event<'a>),
    Step(f64, Span),
    FrozenUntil(Expr<'a>),
    Equilibrium(Vec<(Expr<'a>, &'a str)>, Span),
}
