//! The equations as C for R's deSolve, so that another solver can check the numbers.

use std::fmt::Write;

use epical_model::{Binary, Id, Node, Unary};

use crate::Equations;

const PRELUDE: &str = r"#include <math.h>

static inline double choose(double test, double yes, double no) { return test != 0 ? yes : no; }
static inline double less(double a, double b) { return a < b; }
static inline double equal(double a, double b) { return a == b; }
static inline double series(const double *times, const double *values, int n, int steps, double t) {
    int i = 0;
    while (i + 1 < n && times[i + 1] <= t) i++;
    if (steps || t <= times[0] || i + 1 == n) return values[i];
    return values[i] + (values[i + 1] - values[i]) * (t - times[i]) / (times[i + 1] - times[i]);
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
            Node::Binary(Binary::Multiply, _) => return Some(operands.join(" * ")),
            Node::Binary(Binary::Divide, _) => return Some(operands.join(" / ")),
            Node::Series(at, _) => {
                let series = &self.graph.series[*at];
                let (length, steps) = (series.times.len(), u8::from(series.steps));
                return Some(format!("series(times{at}, values{at}, {length}, {steps}, t)"));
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

    /// The length of the state vector: the states, then the integrals.
    pub fn size(&self) -> usize {
        self.places.len()
    }

    /// C source with `setup` for a draw's coefficients and initial state, `derivs` for deSolve, and
    /// `observe` for the given outputs from deSolve's result.
    pub fn to_c(&self, outputs: &[usize]) -> String {
        let outputs: Vec<Id> = outputs.iter().map(|&output| self.outputs[output]).collect();
        let mut tables = String::new();
        for (at, series) in self.graph.series.iter().enumerate() {
            for (name, values) in [("times", &series.times), ("values", &series.values)] {
                let values: Vec<String> = values.iter().map(|&value| number(value)).collect();
                let _ = writeln!(tables, "static const double {name}{at}[] = {{{}}};", values.join(", "));
            }
        }
        let setup =
            self.body(&[&self.initial[..], &self.slopes, &outputs].concat(), true, "y0", &self.initial);
        let slopes = self.body(&self.slopes, false, "dy", &self.slopes);
        let read = self.body(&outputs, false, "out", &outputs);
        let (nodes, size, count) = (self.graph.size(), self.size(), outputs.len());
        format!(
            "{PRELUDE}{tables}
/* Coefficients, worked out once for each draw. */
static double c[{nodes}];

void setup(const double *p, double *y0) {{
{setup}}}

static inline void slopes(double t, const double *restrict y, double *restrict dy) {{
{slopes}}}

static void outputs(double t, const double *restrict y, double *restrict out) {{
{read}}}

void derivs(int *n, double *t, double *y, double *dy, double *unused, int *ip) {{ slopes(*t, y, dy); }}

/* The same with the clock stopped, for running to equilibrium. */
static double stopped_at;
void stop_clock(const double *t) {{ stopped_at = *t; }}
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
"
        )
    }
}
