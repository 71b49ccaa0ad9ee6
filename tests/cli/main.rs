//! End-to-end tests of the real program, in one binary so that they link once.

mod bayes;
mod docs;
mod kept;
mod mistakes;
mod models;
mod program;
mod report;
mod rural;
mod sandbox;
mod tables;
