//! Gives every name one meaning, and finds the names that have none, even in unused formulas.

use rustc_hash::FxHashMap;

use crate::ast::{Axis, Expr, ExprKind, Name, Pattern, PlaceKind, Selector, Shape, Statement};
use crate::error::{ModelError, Result, fail};
use crate::limits;

/// Functions that every model has, with their numbers of arguments. A model's own take precedence.
pub(crate) const FUNCTIONS: [(&str, usize); 13] = [
    ("exp", 1),
    ("log", 1),
    ("sqrt", 1),
    ("sin", 1),
    ("cos", 1),
    ("tanh", 1),
    ("abs", 1),
    ("floor", 1),
    ("mod", 2),
    ("min", 2),
    ("max", 2),
    ("ramp", 2),
    ("mix", 3),
];
const SPECIAL: [&str; 6] = ["t", "any", "same", "in", "out", "sum"];

pub(crate) struct Dimension<'a> {
    pub name: &'a str,
    pub strata: Vec<String>,
    /// The number of the first stratum: 1 unless the dimension is a range.
    pub first: usize,
}

pub(crate) enum Symbol {
    /// An index that runs over this dimension. A dimension's own name is one.
    Index(usize),
    /// Each dimension that has these strata, with their positions. A stratum is a set of one.
    Strata(Vec<(usize, Vec<usize>)>),
    /// These three hold the position of the declaring statement.
    Place(usize),
    Value(usize),
    Function(usize),
    Group(Vec<usize>),
    /// The flow and share statements that bear this name.
    Arrows(Vec<usize>),
}

#[derive(Default)]
pub(crate) struct Symbols<'a> {
    pub dimensions: Vec<Dimension<'a>>,
    names: FxHashMap<&'a str, Symbol>,
}

pub(crate) fn check<'a>(statements: &[Statement<'a>]) -> Result<Symbols<'a>> {
    let mut symbols = Symbols::default();
    for (position, statement) in statements.iter().enumerate() {
        symbols.declare(position, statement)?;
    }
    let compartments = (0..statements.len()).filter(|&at| is_compartment(&statements[at]));
    symbols.names.insert("any", Symbol::Group(compartments.collect()));
    for statement in statements {
        symbols.declare_collections(statement, statements)?;
        walk(statement, &mut |usage| symbols.declare_index(usage))?;
    }
    for statement in statements {
        let arguments = if let Statement::Function(_, names, _) = statement { &names[..] } else { &[] };
        walk(statement, &mut |usage| symbols.check_usage(usage, arguments, statements))?;
    }
    Ok(symbols)
}

fn is_compartment(statement: &Statement) -> bool {
    matches!(statement, Statement::Place(place) if place.kind == PlaceKind::Compartment)
}

impl<'a> Symbols<'a> {
    pub fn get(&self, name: &str) -> Option<&Symbol> {
        self.names.get(name)
    }

    pub fn unknown(&self, name: Name) -> ModelError {
        if SPECIAL.contains(&name.text) {
            return ModelError::new(name.span, format!("`{}` cannot be used here", name.text));
        }
        ModelError::new(name.span, format!("`{}` is not declared", name.text))
            .suggest(name.text, self.names.keys().copied())
    }

    /// The dimension that an index runs over.
    pub fn dimension_of(&self, index: Name) -> Result<usize> {
        match self.get(index.text) {
            Some(Symbol::Index(dimension)) => Ok(*dimension),
            Some(_) => fail!(index.span, "`{}` is not a dimension or an index", index.text),
            None => Err(self.unknown(index)),
        }
    }

    fn define(&mut self, name: Name<'a>, symbol: Symbol) -> Result<()> {
        if SPECIAL.contains(&name.text) {
            fail!(name.span, "`{}` has a meaning of its own in model files", name.text; "choose another name");
        }
        match (self.names.get_mut(name.text), symbol) {
            (None, symbol) => drop(self.names.insert(name.text, symbol)),
            (Some(Symbol::Arrows(known)), Symbol::Arrows(more)) => known.extend(more),
            (Some(Symbol::Index(known)), Symbol::Index(again)) if *known == again => {}
            _ => fail!(name.span, "`{}` is declared twice", name.text; "a name can mean only one thing"),
        }
        Ok(())
    }

    fn add_dimension(&mut self, name: Name<'a>, first: usize, count: usize) -> Result<&mut Dimension<'a>> {
        if !(1..=limits::STRATA).contains(&count) {
            fail!(name.span, "a dimension must have from 1 to {} strata", limits::STRATA);
        }
        if self.dimensions.iter().map(|known| known.strata.len()).sum::<usize>() > limits::STATES {
            fail!(name.span, "the dimensions have more than {} strata in all", limits::STATES);
        }
        self.define(name, Symbol::Index(self.dimensions.len()))?;
        Ok(self.dimensions.push_mut(Dimension { name: name.text, strata: Vec::new(), first }))
    }

    fn declare(&mut self, position: usize, statement: &Statement<'a>) -> Result<()> {
        match statement {
            Statement::Dimension(name, strata) => {
                let dimension = self.dimensions.len();
                self.add_dimension(*name, 1, strata.len())?.strata =
                    strata.iter().map(|s| s.text.into()).collect();
                for (at, stratum) in strata.iter().enumerate() {
                    match self.names.get_mut(stratum.text) {
                        Some(Symbol::Strata(homes)) if homes.iter().all(|home| home.0 != dimension) => {
                            homes.push((dimension, vec![at]));
                        }
                        _ => self.define(*stratum, Symbol::Strata(vec![(dimension, vec![at])]))?,
                    }
                }
                Ok(())
            }
            &Statement::NumberedDimension(name, first, last) => {
                let dimension = self.add_dimension(name, first, (last + 1).saturating_sub(first))?;
                dimension.strata = (first..=last).map(|number| number.to_string()).collect();
                Ok(())
            }
            Statement::Place(place) => self.define(place.shape.name, Symbol::Place(position)),
            Statement::Parameter { shape: Shape { name, .. }, .. }
            | Statement::Series { name, .. }
            | Statement::Let(Shape { name, .. }, _)
            | Statement::Table(Shape { name, .. }, _) => self.define(*name, Symbol::Value(position)),
            Statement::Function(name, ..) => self.define(*name, Symbol::Function(position)),
            Statement::Arrow(arrow) => {
                arrow.name.map_or(Ok(()), |name| self.define(name, Symbol::Arrows(vec![position])))
            }
            _ => Ok(()),
        }
    }

    fn declare_collections(&mut self, statement: &Statement<'a>, statements: &[Statement]) -> Result<()> {
        match statement {
            Statement::Subset(name, members) => {
                let homes = self.common_homes(members)?;
                self.define(*name, Symbol::Strata(homes))
            }
            Statement::Group(name, members) => {
                let mut places = Vec::new();
                for member in members {
                    match self.get(member.text) {
                        Some(Symbol::Place(at)) if is_compartment(&statements[*at]) => places.push(*at),
                        Some(Symbol::Group(inner)) => places.extend(inner),
                        Some(_) => fail!(member.span, "`{}` is not a compartment", member.text),
                        None => return Err(self.unknown(*member)),
                    }
                    places.sort_unstable();
                    places.dedup();
                }
                self.define(*name, Symbol::Group(places))
            }
            _ => Ok(()),
        }
    }

    /// The dimensions that hold all of these strata or subsets, and the positions in each.
    pub fn common_homes(&self, members: &[Name]) -> Result<Vec<(usize, Vec<usize>)>> {
        let mut common: Option<Vec<(usize, Vec<usize>)>> = None;
        for member in members {
            let homes = match (self.get(member.text), member.text.parse::<usize>()) {
                (Some(Symbol::Strata(homes)), _) => homes.clone(),
                (Some(_), _) => fail!(member.span, "`{}` is not a stratum", member.text),
                (None, Ok(number)) => (self.dimensions.iter().enumerate())
                    .filter_map(|(home, dimension)| {
                        Some((home, dimension, number.checked_sub(dimension.first)?))
                    })
                    .filter(|(_, dimension, at)| dimension.strata.get(*at).is_some_and(|s| s == member.text))
                    .map(|(home, _, at)| (home, vec![at]))
                    .collect(),
                (None, Err(_)) => return Err(self.unknown(*member)),
            };
            if homes.is_empty() {
                fail!(member.span, "no dimension has a stratum {}", member.text);
            }
            let Some(common) = &mut common else {
                common = Some(homes);
                continue;
            };
            common.retain_mut(|(dimension, positions)| {
                let Some((_, more)) = homes.iter().find(|home| home.0 == *dimension) else { return false };
                positions.extend(more);
                positions.sort_unstable();
                positions.dedup();
                true
            });
            if common.is_empty() {
                fail!(member.span, "`{}` is of another dimension than `{}`", member.text, members[0].text);
            }
        }
        Ok(common.unwrap_or_default())
    }

    fn declare_index(&mut self, usage: Usage<'a>) -> Result<()> {
        let Usage::Index(Axis { index, dimension: Some(dimension) }) = usage else { return Ok(()) };
        let dimension = self.dimension_of(dimension)?;
        self.define(index, Symbol::Index(dimension))
    }

    fn check_usage(&self, usage: Usage, arguments: &[Name], statements: &[Statement]) -> Result<()> {
        match usage {
            Usage::Index(axis) => self.dimension_of(axis.index).map(drop),
            Usage::Name(name) => {
                let known = self.get(name.text).is_some()
                    || SPECIAL.contains(&name.text)
                    || name.text == "pi"
                    || name.text.parse::<usize>().is_ok()
                    || arguments.iter().any(|argument| argument.text == name.text);
                let is_output = |s: &Statement| matches!(s, Statement::Output { shape, .. } if shape.name.text == name.text);
                match known {
                    true => Ok(()),
                    false if statements.iter().any(is_output) => {
                        fail!(name.span, "`{}` is an output, which formulas cannot use", name.text;
                            "define it with `let`, and then write `output {0} = {0}`", name.text)
                    }
                    false => Err(self.unknown(name)),
                }
            }
            Usage::Call(name, given) => {
                let own = self.get(name.text).and_then(|symbol| match symbol {
                    Symbol::Function(at) => Some(&statements[*at]),
                    _ => None,
                });
                let wanted = match (own, FUNCTIONS.iter().find(|function| function.0 == name.text)) {
                    (Some(Statement::Function(_, names, _)), _) => names.len(),
                    (_, Some(function)) => function.1,
                    _ => {
                        let built_in = FUNCTIONS.map(|function| function.0);
                        return Err(ModelError::new(name.span, format!("`{}` is not a function", name.text))
                            .help(format!(
                                "the functions are sum, {}; strata go in square brackets",
                                built_in.join(", ")
                            )));
                    }
                };
                if wanted != given {
                    fail!(name.span, "`{}` takes {wanted} value(s), but is given {given}", name.text);
                }
                Ok(())
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Usage<'a> {
    Name(Name<'a>),
    Index(Axis<'a>),
    Call(Name<'a>, usize),
}

type Visit<'v, 'a> = &'v mut dyn FnMut(Usage<'a>) -> Result<()>;

/// Visits every use of a name in a statement.
fn walk<'a>(statement: &Statement<'a>, visit: Visit<'_, 'a>) -> Result<()> {
    let (axes, patterns, exprs): (&[Axis], Vec<&Pattern>, Vec<&Expr>) = match statement {
        &Statement::Index(ref names, dimension) => {
            return names
                .iter()
                .try_for_each(|&index| visit(Usage::Index(Axis { index, dimension: Some(dimension) })));
        }
        Statement::Place(place) => (&place.shape.axes, vec![], place.condition.iter().collect()),
        Statement::Let(shape, value) | Statement::Output { shape, value, .. } => {
            (&shape.axes, vec![], vec![value])
        }
        Statement::Function(_, _, body) | Statement::FrozenUntil(body) => (&[], vec![], vec![body]),
        Statement::Table(shape, _) => (&shape.axes, vec![], vec![]),
        Statement::Arrow(arrow) => (
            &[],
            arrow.sources.iter().chain([&arrow.target]).collect(),
            arrow.rate.iter().chain(&arrow.condition).collect(),
        ),
        Statement::Initial(line) | Statement::Derivative(line) => {
            (&[], vec![&line.target], line.condition.iter().chain([&line.value]).collect())
        }
        Statement::Equilibrium(present, _) => (&[], vec![], present.iter().map(|(expr, _)| expr).collect()),
        Statement::Event(event) => {
            let mut patterns = Vec::new();
            let mut exprs: Vec<&Expr> =
                [&event.condition, &event.first, &event.every, &event.until].into_iter().flatten().collect();
            for arrow in event.moves.iter().map(|one| &one.arrow) {
                patterns.extend(arrow.sources.iter().chain([&arrow.target]));
                exprs.extend(arrow.rate.iter().chain(&arrow.condition));
            }
            for line in &event.sets {
                patterns.push(&line.target);
                exprs.extend(line.condition.iter().chain([&line.value]));
            }
            (&[], patterns, exprs)
        }
        _ => return Ok(()),
    };
    axes.iter().try_for_each(|axis| visit(Usage::Index(*axis)))?;
    patterns.into_iter().try_for_each(|pattern| walk_pattern(pattern, visit))?;
    exprs.into_iter().try_for_each(|expr| walk_expr(expr, visit))
}

fn walk_pattern<'a>(pattern: &Pattern<'a>, visit: Visit<'_, 'a>) -> Result<()> {
    visit(Usage::Name(pattern.name))?;
    pattern.selectors.iter().try_for_each(|selector| match selector {
        Selector::Names(names) => names.iter().try_for_each(|name| visit(Usage::Name(*name))),
        &Selector::Shifted(index, _) => visit(Usage::Index(Axis { index, dimension: None })),
        &Selector::NewIndex(index, dimension) => {
            visit(Usage::Index(Axis { index, dimension: Some(dimension) }))
        }
        &Selector::Computed(index, ref value) => {
            visit(Usage::Index(Axis { index, dimension: None }))?;
            walk_expr(value, visit)
        }
    })
}

fn walk_expr<'a>(expr: &Expr<'a>, visit: Visit<'_, 'a>) -> Result<()> {
    let inner: Vec<&Expr> = match &expr.kind {
        ExprKind::Number(_) => vec![],
        ExprKind::Reference(pattern) => return walk_pattern(pattern, visit),
        ExprKind::Call(name, arguments) => {
            visit(Usage::Call(*name, arguments.len()))?;
            arguments.iter().collect()
        }
        ExprKind::Sum { terms, over, condition } => {
            over.iter().try_for_each(|axis| visit(Usage::Index(*axis)))?;
            terms.iter().chain(condition.as_deref()).collect()
        }
        ExprKind::Negate(inner) | ExprKind::Not(inner) => vec![inner],
        ExprKind::Chain(first, others) => others.iter().map(|(_, expr)| expr).chain([&**first]).collect(),
        ExprKind::Cases(cases) => {
            cases.iter().flat_map(|(condition, value)| condition.iter().chain([value])).collect()
        }
    };
    inner.into_iter().try_for_each(|expr| walk_expr(expr, visit))
}
