//! Finds PETSc, and reads the width of its indices.

fn main() {
    let petsc = ["PETSc", "petsc"]
        .iter()
        .find_map(|name| pkg_config::Config::new().atleast_version("3.14").probe(name).ok());
    let petsc = petsc.expect(
        "pkg-config finds no PETSc: install petsc-dev, or add its lib/pkgconfig to PKG_CONFIG_PATH",
    );
    let settings = petsc
        .include_paths
        .iter()
        .find_map(|folder| std::fs::read_to_string(folder.join("petscconf.h")).ok());
    let settings = settings.expect("PETSc's include path holds petscconf.h");
    let defines = |name: &str| settings.contains(&format!("#define {name} 1"));
    assert!(
        defines("PETSC_USE_REAL_DOUBLE") && !defines("PETSC_USE_COMPLEX"),
        "PETSc must be built for real double precision"
    );
    println!("cargo::rustc-check-cfg=cfg(wide_indices)");
    if defines("PETSC_USE_64BIT_INDICES") {
        println!("cargo::rustc-cfg=wide_indices");
    }
}
