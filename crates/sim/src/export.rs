//! The equations as C for R's deSolve, so that another solver can check the numbers.

use std::fmt::Write;

use epical_model::{Binary, Id, Node, Unary};

use crate::Equations;

const PRELUDE: &str = r"#include <math.h>

static inline double choose(double test, double yes, double no) { return test != 0 ? yes : no; }
/* A factor of 0 makes a product or quotient 0, even if the rest of it is undefined. */
static inline double times(int careful, double a, double b) { return careful && (a == 0 || b == 0) ? 0 : a * b; }
static inline double over(int careful, double a, double b) { return careful && a == 0 ? 0 : a / b; }
static inline double less(double a, double b) { return a < b; }
static inline double equal(double a, double b) { return a == b; }
static inline double series(const double *knots, const double *values, int n, int steps, double t) {
    int i = 0;
    while (i + 1 < n && knots[i + 1] <= t) i++;
    if (steps || t <= knots[0] || i + 1 == n) return values[i];
    return values[i] + (values[i + 1] - values[i]) * (t - knots[i]) / (knots[i + 1] - knots[i]);
}
";

fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "INFINITY".into(),
        f64::NEG_INFINITY => "(-INFINITY)".into(),
        _ if value.is_nan() => "NAN".into(),
        _ if value < 0.0 => format!("({value:?})"),
        _ => format!("{value:?}"),
    }
}

impl Equations {
    fn operand(&self, id: Id) -> String {
        match self.graph.node(id) {
            Node::Constant(bits) => number(f64::from_bits(*bits)),
            Node::State(entry) => format!("y[{entry}]"),
            Node::Time | Node::Era => "t".into(),
            _ if self.graph.is_fixed(id) => format!("c[{}]", id.index()),
            _ => format!("v{}", id.index()),
        }
    }

    /// `None` for a node that is its own name.
    fn formula(&self, id: Id) -> Option<String> {
        let node = self.graph.node(id);
        let operands: Vec<String> = node.operands().iter().map(|&operand| self.operand(operand)).collect();
        let function = match node {
            Node::Parameter(column) => return Some(format!("p[{column}]")),
            Node::Sum(_) => return Some(operands.join(" + ")),
            Node::Binary(Binary::Subtract, _) => return Some(operands.join(" - ")),
            Node::Binary(Binary::Multiply, _) => {
                return Some(format!("times(careful, {})", operands.join(", ")));
            }
            Node::Binary(Binary::Divide, _) => {
                return Some(format!("over(careful, {})", operands.join(", ")));
            }
            Node::Series(..) if self.graph.floor_of(id).is_some() => "floor",
            Node::Series(at, _) => {
                let series = &self.graph.series[*at];
                let (length, steps) = (series.times.len(), u8::from(series.steps));
                return Some(format!("series(times{at}, values{at}, {length}, {steps}, {})", operands[0]));
            }
            Node::Binary(Binary::Power, _) => "pow",
            Node::Binary(Binary::Min, _) => "fmin",
            Node::Binary(Binary::Max, _) => "fmax",
            Node::Binary(Binary::Less, _) => "less",
            Node::Binary(Binary::Equal, _) => "equal",
            Node::Select(_) => "choose",
            Node::Unary(Unary::Exp, _) => "exp",
            Node::Unary(Unary::Log, _) => "log",
            Node::Unary(Unary::Sqrt, _) => "sqrt",
            Node::Unary(Unary::Sin, _) => "sin",
            Node::Unary(Unary::Cos, _) => "cos",
            Node::Unary(Unary::Tanh, _) => "tanh",
            Node::Constant(_) | Node::State(_) | Node::Time | Node::Era => return None,
        };
        Some(format!("{function}({})", operands.join(", ")))
    }

    /// Statements for the fixed or the changing nodes that `needs` depend on, then `results` into `array`.
    fn body(&self, needs: &[Id], fixed: bool, array: &str, results: &[Id]) -> String {
        let mut text = String::new();
        for id in self
            .graph
            .needed(needs.iter().copied())
            .into_iter()
            .filter(|&id| self.graph.is_fixed(id) == fixed)
        {
            if let Some(formula) = self.formula(id) {
                let _ = writeln!(
                    text,
                    "    {}{} = {formula};",
                    if fixed { "" } else { "const double " },
                    self.operand(id)
                );
            }
        }
        for (at, &id) in results.iter().enumerate() {
            let _ = writeln!(text, "    {array}[{at}] = {};", self.operand(id));
        }
        text
    }

    /// How many times `timetable` in the C source gives: each event's first, every and until, then each break.
    pub fn timetable_size(&self) -> usize {
        3 * self.events.len() + self.breaks.len()
    }

    /// The C for when events happen and what they do.
    fn events_in_c(&self) -> String {
        let mut timetable = Vec::new();
        let mut happenings = String::new();
        for (number, event) in self.events.iter().enumerate() {
            timetable.extend([event.first, event.every, event.until]);
            let amounts = event.amounts();
            let _ = writeln!(happenings, "  if (*number == {}) {{ /* {} */", number + 1, event.name);
            let _ = writeln!(happenings, "    static double x[{} + 1];", amounts.len());
            happenings += &self.body(&amounts, false, "x", &amounts);
            for (at, one) in event.moves.iter().enumerate() {
                let Some(from) = one.from else { continue };
                let share = if one.is_share {
                    format!("x[{at}] = times(1, x[{at}], y[{from}]); ")
                } else {
                    String::new()
                };
                let _ = writeln!(happenings, "    {share}wanted[{from}] += x[{at}];");
            }
            for (at, one) in event.moves.iter().enumerate() {
                let met = one
                    .from
                    .map_or("1".into(), |from| format!("fmin(1, over(1, y[{from}], wanted[{from}]))"));
                for (end, sign) in [(one.from, '-'), (one.to, '+')] {
                    end.inspect(|entry| {
                        _ = writeln!(happenings, "    after[{entry}] {sign}= x[{at}] * {met};")
                    });
                }
            }
            for (at, (entry, _)) in (event.moves.len()..).zip(&event.sets) {
                let _ = writeln!(happenings, "    after[{entry}] = x[{at}];");
            }
            happenings += "  }\n";
        }
        timetable.extend(self.breaks.iter().copied().map(Some));
        let mut times = String::new();
        for (at, time) in timetable.into_iter().enumerate() {
            let _ = writeln!(
                times,
                "    times[{at}] = {};",
                time.map_or("NAN".into(), |time| self.operand(time))
            );
        }

        let conditions: Vec<Id> =
            self.events.iter().map(|event| event.condition.unwrap_or(Id::ZERO)).collect();
        let (conditions, size) = (self.body(&conditions, false, "holds", &conditions), self.size());
        format!(
            "
/* Each event's first time, period and last time, or NaN; then the times at which rates jump. */
void timetable(double *times) {{
{times}}}

/* 1 for each event whose condition holds. */
void conditions(const double *time, const double *y, double *holds) {{
    const double t = *time;
{conditions}}}

void roots(int *n, double *t, double *y, int *count, double *found, double *unused, int *ip) {{
    conditions(t, y, found);
    for (int i = 0; i < *count; i++) found[i] -= 0.5;
}}

/* Changes `after`, which starts as a copy of `y`. If more are wanted than are there, all go. */
void happen(const int *number, const double *time, const double *y, double *after) {{
  const double t = *time;
  static double wanted[{size} + 1];
  for (int i = 0; i < {size}; i++) wanted[i] = 0;
{happenings}}}
"
        )
    }

    /// The length of the state vector: the states, then the integrals.
    pub fn size(&self) -> usize {
        self.places.len()
    }

    /// C source with `setup` for a draw's coefficients and initial state, `derivs` for deSolve, and
    /// `observe` for the given outputs from deSolve's result. `timetable`, `conditions`, `roots` and
    /// `happen` are for events.
    pub fn to_c(&self, outputs: &[usize]) -> String {
        let outputs: Vec<Id> = outputs.iter().map(|&output| self.outputs[output]).collect();
        let mut tables = String::new();
        for (at, series) in self.graph.series.iter().enumerate().filter(|(_, series)| !series.is_floor()) {
            for (name, values) in [("times", &series.times), ("values", &series.values)] {
                let values: Vec<String> = values.iter().map(|&value| number(value)).collect();
                let _ = writeln!(tables, "static const double {name}{at}[] = {{{}}};", values.join(", "));
            }
        }
        let mut everything = [&self.initial[..], &self.slopes, &outputs, &self.breaks].concat();
        everything.extend(self.frozen_until);
        for event in &self.events {
            everything.extend([event.condition, event.first, event.every, event.until].into_iter().flatten());
            everything.extend(event.amounts());
        }
        let setup = self.body(&everything, true, "y0", &self.initial);
        let events = self.events_in_c();
        let slopes = self.body(&self.slopes, false, "dy", &self.slopes);
        let read = self.body(&outputs, false, "out", &outputs);
        let thaw = self.frozen_until.map_or("*t".into(), |time| self.operand(time));
        let (nodes, size, count) = (self.graph.size(), self.size(), outputs.len());
        format!(
            "{PRELUDE}{tables}
/* Coefficients, worked out once for each draw. */
static double c[{nodes}];
static const int careful = 1;

void setup(const double *p, double *y0) {{
{setup}}}

static inline __attribute__((always_inline))
void slopes_with(const int careful, double t, const double *restrict y, double *restrict dy) {{
{slopes}}}

/* Factors of 0 are looked for only if something is undefined. */
static inline void slopes(double t, const double *restrict y, double *restrict dy) {{
    int undefined = 0;
    slopes_with(0, t, y, dy);
    for (int i = 0; i < {size}; i++) undefined |= dy[i] != dy[i];
    if (undefined) slopes_with(1, t, y, dy);
}}

static void outputs(double t, const double *restrict y, double *restrict out) {{
{read}}}

void derivs(int *n, double *t, double *y, double *dy, double *unused, int *ip) {{ slopes(*t, y, dy); }}

/* The same with the clock stopped, for running to equilibrium. */
static double stopped_at;
void stop_clock(const double *t) {{ stopped_at = fmax(*t, {thaw}); }}
void settle(int *n, double *t, double *y, double *dy, double *unused, int *ip) {{ slopes(stopped_at, y, dy); }}

/* From a matrix of time and states by row, to a matrix of outputs by row. */
void observe(const int *rows, const double *solved, double *result) {{
    static double y[{size} + 1], out[{count} + 1];
    for (int row = 0; row < *rows; row++) {{
        for (int i = 0; i < {size}; i++) y[i] = solved[row + (i + 1) * *rows];
        outputs(solved[row], y, out);
        for (int i = 0; i < {count}; i++) result[row + i * *rows] = out[i];
    }}
}}
{events}"
        )
    }
}
