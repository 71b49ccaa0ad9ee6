pub(crate) const STAGES: usize = 7;
/// The weights b.
pub(crate) const ADVANCE: [f64; STAGES] = [
    0.05129210079975653,
    0.3054209397492915,
    -0.2334906259482652,
    0.3964395016832859,
    0.28860154717359193,
    0.08610294515731451,
    0.10563359138502477,
];
/// The entries just below the diagonal. Those further down equal the weights.
pub(crate) const NEXT: [f64; STAGES - 1] = [
    0.19271530936051606,
    0.46928080467750943,
    0.13021208861254127,
    0.5501052920405235,
    0.4201509830040622,
    0.08547847455480957,
];
/// The weights less those of the embedded method.
pub(crate) const ERROR: [f64; STAGES] = [
    0.04412801399477709,
    -0.08495413949263814,
    0.01030725436200918,
    0.018482885759521187,
    0.04103493819504073,
    0.006384148380447249,
    -0.03538310119915728,
];
/// Each stage's place in the step.
pub(crate) const TIMES: [f64; STAGES] = [
    0.0,
    0.19271530936051606,
    0.520572905477266,
    0.48692512916158937,
    0.6733277066413064,
    0.9398128992881309,
    0.8937419380124703,
];
