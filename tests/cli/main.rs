//! End-to-end tests of the real program, in one binary so that they link once.

mod bayes;
mod decide;
mod docs;
mod events;
mod fits;
mod kept;
mod meaning;
mod mistakes;
mod models;
mod program;
mod report;
mod rural;
mod sandbox;
mod solver;
mod surveillance;
mod tables;
mod ties;
