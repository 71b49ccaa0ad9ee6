//! `prcc` and `sample` on people's own tables.

use crate::sandbox::*;

#[test]
fn prcc_of_a_table_matches_scipy() {
    let (sandbox, wanted) = (Sandbox::new(), expected("prcc-result.csv"));
    sandbox.run(&format!(
        "prcc '{}' --outputs y --out o",
        repository("tests/expected/prcc-input.csv").display()
    ));
    let table = sandbox.table("o/prcc/prcc");
    for at in 0..wanted.height() {
        let (found, prcc) =
            (row(&table, &[("parameter", &wanted.text(at, 0))]), wanted.finite(at, 1).unwrap());
        near(found.number("prcc"), prcc, 1e-9);
        near(found.number("p_value") / wanted.finite(at, 2).unwrap(), 1.0, 1e-7);
        near(found.number("upper"), (prcc.atanh() + 1.959_964 / 35f64.sqrt()).tanh(), 1e-6);
    }
}

#[test]
fn a_design_goes_out_and_comes_back_with_warnings_where_they_are_due() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "name,value,min,max,group\nx,0.5,0,1,\nz,0.5,0,1,g\ntwin,5,0,10,g\nflat,1,1,1,\n");
    has(&sandbox.run("sample p.csv --draws 200 --out d.parquet"), "--inputs x,z");
    has(&sandbox.exits(2, "sample p.csv --out p.csv"), "already there");
    let mut table = sandbox.table("d");
    let parabola = table.values("x").iter().map(|x| (x - 0.5).powi(2)).collect();
    table.columns.insert("y".into(), epical_store::Column::Number(parabola));
    sandbox.write("r.csv", &String::from_utf8(table.to_csv().unwrap()).unwrap());
    has(
        &sandbox.exits(2, "prcc r.csv --outputs y --out o"),
        "collinear in rank, so their effects cannot be told apart: z, twin",
    );
    has(&sandbox.exits(2, "prcc r.csv --outputs flat --inputs x --out o"), "constant");
    let printed = sandbox.run("prcc r.csv --outputs y --inputs x,z,flat --out o");
    ["not monotone", "y on x", "constant, so they have no PRCC and are left out: flat"]
        .iter()
        .for_each(|words| has(&printed, words));
    sandbox.run("report o");
    assert_eq!(sandbox.read("o/figures/scatter-y-x.svg").matches("<circle").count(), 200);
    sandbox.write("few.csv", "a,b,y\n1,2,3\n2,1,5\n3,3,4\n");
    has(&sandbox.exits(2, "prcc few.csv --outputs y --out o"), "too few rows");
}
