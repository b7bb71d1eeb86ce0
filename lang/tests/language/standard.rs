//! `use standard`.

use lang::{Source, compile, format};

use crate::program;

#[test]
fn the_library_is_one_more_source_and_a_stored_program_keeps_its_text() {
    let first = program("use standard  lamp : Light {}");
    let mut stored = first.sources().to_vec();
    assert_eq!((stored.len(), compile(&stored).unwrap().sources()), (2, &stored[..]));
    stored[1].text = "interface Light { event glowing : Boolean }".into();
    let again = compile(&stored).unwrap();
    assert!(
        again.entity("lamp").unwrap().kind.member("glowing").is_some() && again.interface("Lock").is_none()
    );
}

#[test]
fn without_the_directive_there_is_no_library_and_its_words_are_names() {
    let plain = program("interface standard {}  use : standard {}");
    assert_eq!((plain.sources().len(), plain.interfaces().count()), (1, 1));
}

#[test]
fn a_programs_own_declaration_hides_the_librarys_which_goes_on_using_its_own() {
    let program = program(
        "use standard  interface Light { event lit : Integer }  interface Notifier { action page() }
         mine : Light {}  theirs : DimmableLight {}",
    );
    let lit = |entity| program.entity(entity).unwrap().kind.member("lit").unwrap().to_string();
    assert_eq!([lit("mine"), lit("theirs")], ["event lit : Integer", "event lit : Boolean"]);
    let in_library = |name| program.interface(name).unwrap().standard_name.as_deref();
    assert_eq!(["Light", "standard.Light", "Lock"].map(in_library), [None, Some("Light"), Some("Lock")]);
    assert!(program.interface("standard.Notifier").is_none());
}

#[test]
fn an_error_points_only_at_the_files_that_were_given() {
    let sources = [Source::new("a.pg", "use standard\ninterface Lamp extends Light { event lit : Integer }")];
    let message = compile(&sources).unwrap_err()[0].render(&sources, false);
    assert!(message.contains("a.pg:2") && message.contains("`event lit : Boolean`"), "{message}");
    let sources = [Source::new("a.pg", "use standart")];
    assert!(compile(&sources).unwrap_err()[0].render(&sources, false).contains("did you mean `standard`"));
}

#[test]
fn the_directive_and_the_library_are_laid_out() {
    let formatted = format(&Source::new("a.pg", "use\n  standard;lamp:Light{}")).unwrap();
    assert_eq!(formatted, "use standard\nlamp : Light {}\n");
    let library = program("use standard").sources()[1].clone();
    assert_eq!(format(&library).unwrap(), library.text);
}
