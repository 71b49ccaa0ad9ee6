//! The report and the exports.

use crate::sandbox::*;

#[test]
fn users_text_stays_text_in_the_page_the_figures_and_the_tables() {
    let sandbox = Sandbox::with_study();
    sandbox.edit("s/priors.csv", "Transmission rate", "<script>a&b");
    sandbox.edit("s/priors.csv", "Recovery rate", "=1+1");
    sandbox.edit("s/study.toml", "Influenza", "</title><script>");
    sandbox.run("run s --out o --draws 2000");
    std::fs::remove_dir_all(sandbox.path("s")).unwrap();
    sandbox.run("report o");
    for text in [sandbox.read("o/report.html"), sandbox.read("o/figures/tornado-peak_in_bed.svg")] {
        has(&text, "&lt;script&gt;a&amp;b");
        assert!(!text.contains("<script"));
    }
    has(&sandbox.read("o/figures/prcc.csv"), "gamma,'=1+1,");
    let page = sandbox.read("o/report.html");
    let figures = std::fs::read_dir(sandbox.path("o/figures"))
        .unwrap()
        .flatten()
        .filter(|file| file.path().extension().unwrap() == "svg");
    assert_eq!(figures.count(), page.matches("<svg").count());
    sandbox.run("export o --to csv");
    assert!(sandbox.read("o/csv/prcc/prcc.csv").starts_with("parameter,outcome,prcc,lower,upper,p_value,n"));
}
