use super::site;

#[test]
fn a_bind_table_alone_does_not_take_a_software_device() {
    let tables = "[[variables]]\nname = \"flag\"\ninitial = { state = true }\n[bind.Lamp]\n[bind.Anything]";
    let folder = site("interface Lamp { event state : Boolean }  interface Anything {}", tables);
    let listing = folder.pantagruel(&["devices", "site.toml"]).succeeded();
    assert!(listing.contains("flag (flag, Pantagruel variables)\n    no entity, because"), "{listing}");
    assert!(listing.contains("entity log : Notifier { }") && !listing.contains("Anything"), "{listing}");
}

#[test]
fn check_names_each_fault_and_its_line() {
    let program = "
        interface Clock { event daylight : Boolean }  clock : Clock {}
        interface House { event level : Integer }  house : House {}
        interface Pager { action notify(String) }  pager : Pager {}";
    let variables = "[[variables]]\nname = \"house\"\ninitial";
    let hook = "[[notify.webhook]]\nname = \"hook\"\nurl = \"https://example.org/s3cret\"";
    let device = "[[mqtt]]\nurl = \"mqtt://127.0.0.1\"\n[[mqtt.device]]\nname = \"plug\"\nproperties.x";
    // Lines count from the first of the table.
    for (tables, line, words) in [
        ("[[clock]]\ntime_zone = \"Europe/Pariss\"", 2, "write it like \"Europe/Paris\""),
        ("[[clock]]\ntime_zone = \"UTC\"", 1, "the clock has no `latitude` and `longitude`"),
        ("[[clock]]\ntime_zone = \"UTC\"\nlatitude = 91\nlongitude = 0", 3, "from -90"),
        ("[[clock]]\ntime_zone = \"UTC\"\nlatitude = nan\nlongitude = 0", 3, "from -90"),
        ("[[clock]]\nsunset_offset = \"7h\"", 2, "up to 6h"),
        (&format!("{variables} = {{ levle = 1 }}"), 2, "it has no `level` (it has `levle`)"),
        (&format!("{variables} = {{ level = \"1\" }}"), 2, "`level` is text"),
        (&format!("{variables} = {{ level = 1.5 }}"), 3, "which 1.5 is not"),
        (&format!("{variables} = {{ level = [1] }}"), 3, "a variable holds"),
        (&format!("{variables} = {{ level = 1 }}\nper = \"room\""), 4, "cannot declare it"),
        ("[[notify.log]]\nname = \"log\"", 2, "already has the name `log`"),
        ("[[notify.log]]\nname = \"pager\"", 2, "`cumulative action`"),
        ("[[notify.log]]\nname = \"x\"\ninterface = \"Notifer\"", 3, "did you mean `Notifier`"),
        (&format!("{hook}\nbody = {{ text = \"{{mesage}}\" }}"), 4, "leaves the notification's text out"),
        (&format!("{hook}\nheaders = {{ \"a b\" = \"c\" }}"), 4, "a header's name"),
        (&hook.replace("url", "uri"), 3, "did you mean `url`"),
        (&format!("{device} = {{ type = \"number\" }}"), 5, "needs a `topic`"),
        (&format!("{device} = {{ type = \"number\", topic = \"a/#\" }}"), 5, "no `+` or `#`"),
        ("[[silence]]\nlimit = \"1h\"\nlink = \"dongle*\"", 3, "no link has such a name"),
    ] {
        let log = site(program, tables).pantagruel(&["check", "site.toml"]).refused();
        let place = format!("site.toml:{}:", line + 4);
        assert!(log.contains(words) && log.contains(&place) && !log.contains("s3cret"), "{tables}\n{log}");
    }
}

#[test]
fn a_toggle_or_a_step_cannot_be_kept_or_held_and_a_room_cannot_be_bound() {
    let declarations = "
        interface Lamp { attribute room : String  action switch(Boolean)  action flip()  action up()  action set(String) }
        interface Odd extends Lamp {}  interface Room per room of Lamp { state n : Integer }";
    let members = r#"{ switch = "state", set = "state", flip = { payload = { state = "TOGGLE" } }, up = { payload = { brightness_step = 9 } } }"#;
    let when = "when event started from startup value = true trigger";
    for (rule, tables, refusal) in [
        (
            "keep action flip() on l:Lamp".into(),
            "",
            "`flip` is a toggle, so the rule `r` (building.pg:7) cannot keep it",
        ),
        (
            format!("{when} action up() on l:Odd for 1m"),
            "",
            "`up` is a step, so the rule `r` (building.pg:7) cannot hold it",
        ),
        ("keep action set(\"TOGGLE\") on l:Lamp".into(), "", "`set` is a toggle"),
        (
            "keep action switch(true) on l:Lamp".into(),
            "[bind.Odd]\nmembers.switch = \"hue_step\"",
            "`switch` is a step",
        ),
        ("keep action set(\"ON\") on l:Lamp".into(), "[bind.Room]", "`Room` is declared with `per`"),
        (
            "keep action set(\"ON\") on l:Lamp".into(),
            "[devices]\na.interface = \"Room\"",
            "`Room` is declared with `per`",
        ),
        (format!("{when} action flip() on l:Lamp after 1m"), "", ""),
    ] {
        let folder = site(
            &format!("{declarations}\nrules (r) {rule} end end"),
            &format!("[bind.Lamp]\nmembers = {members}\n{tables}"),
        );
        let checked = folder.pantagruel(&["check", "site.toml"]);
        assert!(
            checked.log.contains(refusal) && (checked.code == Some(0)) == refusal.is_empty(),
            "{rule}: {}",
            checked.log
        );
    }
}
