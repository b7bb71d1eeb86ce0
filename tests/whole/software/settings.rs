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
