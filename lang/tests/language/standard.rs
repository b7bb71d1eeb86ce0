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
fn a_program_may_use_any_name_for_its_entities_and_constants() {
    let names = ('a'..='z').map(String::from).chain(["this", "room", "floor", "lit"].map(String::from));
    let declarations: String = names.map(|name| format!("{name} : Light {{}}  const {name} = 1\n")).collect();
    assert_eq!(program(&format!("use standard\n{declarations}")).entities().len(), 30);
}

/// `standard-1.pg` is the first text that was released. It must never be edited.
#[test]
fn the_library_only_adds_to_its_first_text() {
    let (first, today) = (include_str!("standard-1.pg"), program("use standard"));
    let code = |text: &'_ str| -> Vec<String> {
        text.lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("//"))
            .map(Into::into)
            .collect()
    };
    let mut lines_today = code(&today.sources()[1].text).into_iter();
    for line in code(first) {
        assert!(lines_today.any(|kept| kept == line), "this line has changed or moved: {line}");
    }
    // A new member could clash with one that a program has added in an interface of its own.
    let first = program(first);
    for interface in first.interfaces().filter(|interface| !first.is_per_interface(&interface.name)) {
        let count = today.interface(&interface.name).unwrap().kind.members().len();
        assert_eq!(count, interface.kind.members().len(), "{} has gained a member", interface.name);
    }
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
