//! `fmt`: one layout, the same meaning, every comment.

use lang::engine::Engine;
use lang::random::Case;
use lang::{Conjunction, Source};

fn format(text: &str) -> String {
    let source = Source::new("test.pg", text);
    lang::format(&source).unwrap_or_else(|errors| panic!("{}", errors[0].render(&[source], false)))
}

#[test]
fn it_gives_one_layout() {
    insta::assert_snapshot!(format(
        "// Heading


interface Placed{attribute room:Integer;}  interface Light extends Placed{ // lamps
event lit:Boolean;

 action dim ( Integer ) // of 254
 /* more to come */ };
entity a:Light{room=-1;name:\"A\",} b : Light { } end:Light{
room:2,}
rules (1)when(event lit from l : Light with room=a . room and lit!=false value=true or event lit from a value changed)
// Only there.
while all event lit from k:Light value=false groupby room for 5m trigger action dim(- min (1,2)- -3*(4))on l,(action dim(1)on a||action dim(2)on end)end;
never(event lit from a value=true and event lit from b value=true)for 1h end // both
end"
    ));
}

#[test]
fn it_lays_out_state_rooms_and_standing_rules() {
    insta::assert_snapshot!(format(
        r#"use standard const LINGER=5m const LOW=-20 enum Mode{"off","armed"}
interface Zone per floor,room of Light{state mode:Mode="off" state linger:Float
event lights:Integer=count(l:Light in this with available=true and lit=true)
event level:Integer=if not(this.lights>0)then-LOW else(round(this.linger)%3)otherwise-1}
interface Tall{attribute floor:Integer=1}
rules(night)priority 60 each z:Zone with mode="armed" each l:Light in z while event lights from z value>0 for 1m*z.linger
keep action switch(false)on l end
keep action dim(min(1,2))on d:DimmableLight||action switch(true)on d end
(linger)when event occupied from r:Room value=true trigger action switch(true)on l:Light in r for LINGER,action run(false)on f:Fan in r after 1m end end"#
    ));
}

#[test]
fn on_random_programs_it_keeps_meaning_and_comments_and_is_idempotent() {
    let mut actions = 0;
    for seed in 0..400 {
        let case = if seed % 2 == 0 { Case::new(seed) } else { Case::with_every_construct(seed) };
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut text, mut comments) = (String::new(), Vec::new());
        // The random programs' texts have no spaces in them.
        for word in case.text().replace('(', "( ").replace(')', " )").replace(',', " ,").split_whitespace() {
            let comment = format!("note {}", comments.len());
            let gap = match rng.u8(..60) {
                0 => format!("// {comment}\n"),
                1 => format!("\n\n\n  // {comment} */ \n"),
                2 => format!("/* {comment}\n // */"),
                3 => format!("\n/*{comment}*/ "),
                4..8 => "\n\n".into(),
                8..20 if word == "}" || word == "end" => " ;\t".into(),
                _ => " ".into(),
            };
            comments.extend(gap.contains(&comment).then_some(comment));
            text += &format!("{word} {gap}");
        }
        let formatted = format(&text);
        assert_eq!(format(&formatted), formatted, "seed {seed}");
        let kept = formatted
            .split("note ")
            .skip(1)
            .map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next().unwrap());
        assert_eq!(kept.map(|number| format!("note {number}")).collect::<Vec<_>>(), comments, "seed {seed}");

        let program = crate::program(&formatted);
        let [mut old, mut new] =
            [&case.program, &program].map(|program| Engine::new(program.clone(), Conjunction::OneEdge));
        for (at, input) in &case.trace {
            let ticks = old.run(*at, input.as_ref()).unwrap();
            assert_eq!(new.run(*at, input.as_ref()).unwrap(), ticks, "seed {seed}");
            actions += ticks.len();
        }
        // A running site keeps its waits when its program is formatted.
        let mut snapshot = old.snapshot();
        snapshot.carry_over(&case.program, &program);
        assert_eq!(snapshot.waits, old.snapshot().waits, "seed {seed}");
    }
    assert!(actions > 1000, "only {actions}");
}
