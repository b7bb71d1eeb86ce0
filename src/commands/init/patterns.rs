//! Finds few and general name patterns that give each device the room it seems to be in.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use node::Pattern;

use super::rooms::{self, RoomGuess, is_separator};

/// Gives the patterns in the order in which they must be tried.
pub(super) fn infer(names: &[&str]) -> Vec<String> {
    let mut cover = PatternCover {
        unmatched: (names.iter().zip(rooms::guess(names)))
            .map(|(name, guess)| GuessedName { name, guess })
            .collect(),
        patterns: Vec::new(),
    };
    // For each candidate, how specific it is and how many names suggest it.
    let mut votes: BTreeMap<String, (usize, usize)> = BTreeMap::new();
    for guessed in cover.unmatched.iter().filter(|guessed| guessed.is_likely()) {
        for (rank, text) in guessed.candidates().into_iter().enumerate() {
            votes.entry(text).or_insert((rank, 0)).1 += 1;
        }
    }
    let mut candidates: Vec<_> = votes.into_iter().collect();
    candidates
        .sort_by_key(|(text, (rank, votes))| (*rank, Reverse(text.matches('/').count()), Reverse(*votes)));
    for (text, _) in candidates {
        cover.add_if_useful(text);
    }
    cover.patterns
}

struct GuessedName<'a> {
    name: &'a str,
    guess: Option<RoomGuess>,
}

impl GuessedName<'_> {
    fn is_likely(&self) -> bool {
        self.guess.as_ref().is_some_and(|guess| guess.likely)
    }

    fn agrees(&self, parts: &[(&str, &str)]) -> bool {
        let part = |wanted| parts.iter().find(|(name, _)| *name == wanted).map(|(_, text)| *text);
        match (&self.guess, part("room")) {
            (Some(guess), Some(room)) => {
                let floor = guess.floor.clone().map(|floor| &self.name[floor]);
                room == &self.name[guess.room.clone()] && part("floor") == floor
            }
            (_, room) => room.is_none() && !self.is_likely(),
        }
    }

    /// Gives the patterns that would read this name right, the most general first.
    fn candidates(&self) -> Vec<String> {
        let (name, Some(RoomGuess { room, floor, likely: true })) = (self.name, &self.guess) else {
            return vec![literal(self.name)];
        };
        let head = match floor {
            Some(floor) => {
                let (above, below) = (&name[..floor.start], &name[floor.end..room.start]);
                format!("{}{{floor}}{}", literal(above), literal(below))
            }
            None => literal(&name[..room.start]),
        };
        let tail = &name[room.end..];
        let mut separators = tail.match_indices(is_separator).map(|(at, text)| (at, at + text.len()));
        let mut ends = Vec::new();
        // With no word beside the room, "{room} *" would match nearly any name.
        let is_anchored = tail.starts_with('/') || !(head.is_empty() || head.ends_with('/'));
        match separators.next() {
            Some((_, after)) if is_anchored => ends.push(after),
            Some(_) => ends.push(separators.next().map_or(tail.len(), |(at, _)| at)),
            None => {}
        }
        ends.extend(tail.rfind('/').map(|at| at + 1));
        let open = ends.into_iter().map(|end| format!("{}*", literal(&tail[..end])));
        (open.chain([literal(tail)])).map(|tail| format!("{head}{{room}}{tail}")).collect()
    }
}

/// Patterns have no escapes, so a character that means something there is matched by `*`.
fn literal(text: &str) -> String {
    text.replace(['{', '}'], "*")
}

struct PatternCover<'a> {
    /// The names that no pattern so far matches.
    unmatched: Vec<GuessedName<'a>>,
    patterns: Vec<String>,
}

impl PatternCover<'_> {
    /// Adds a pattern if it reads more names right than wrong. Exceptions for the wrong ones are added before it.
    fn add_if_useful(&mut self, text: String) {
        let matches = self.matches(&text);
        let gained = matches.iter().filter(|(at, right)| *right && self.unmatched[*at].is_likely());
        let wrong: Vec<&GuessedName> =
            (matches.iter().filter(|(_, right)| !right)).map(|(at, _)| &self.unmatched[*at]).collect();
        if gained.count() <= wrong.len() {
            return;
        }
        let exception = |guessed: &&GuessedName| {
            guessed.candidates().into_iter().find(|text| self.has_no_misreading(text))
        };
        let Some(exceptions) = wrong.iter().map(exception).collect::<Option<Vec<_>>>() else {
            return;
        };
        exceptions.into_iter().chain([text]).for_each(|text| self.add(text));
    }

    fn has_no_misreading(&self, text: &str) -> bool {
        let matches = self.matches(text);
        !matches.is_empty() && matches.iter().all(|(_, right)| *right)
    }

    fn add(&mut self, text: String) {
        let matches = self.matches(&text);
        for (at, _) in matches.iter().rev() {
            self.unmatched.swap_remove(*at);
        }
        self.patterns.extend((!matches.is_empty()).then_some(text));
    }

    /// Gives the position of each unmatched name that matches, and whether it is read right.
    fn matches(&self, text: &str) -> Vec<(usize, bool)> {
        // A search for the longest literal part comes first, as running each pattern on thousands of names is slow.
        let longest = text.split(['*', '{']).map(|piece| piece.rsplit('}').next().unwrap_or(piece));
        let longest = longest.max_by_key(|piece| piece.len()).unwrap_or_default();
        let Ok(pattern) = Pattern::new(text) else {
            return Vec::new();
        };
        (self.unmatched.iter().enumerate())
            .filter(|(_, guessed)| guessed.name.contains(longest))
            .filter_map(|(at, guessed)| Some((at, guessed.agrees(&pattern.read(guessed.name)?))))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each case is a name and the room that it should get, or "".
    #[track_caller]
    fn check(cases: &[(&str, &str)]) -> Vec<String> {
        let patterns = infer(&cases.iter().map(|(name, _)| *name).collect::<Vec<_>>());
        let compiled: Vec<_> = patterns.iter().map(|text| Pattern::new(text).unwrap()).collect();
        for (name, room) in cases {
            let parts = compiled.iter().find_map(|pattern| pattern.read(name)).unwrap_or_default();
            let found = parts.iter().find(|(attribute, _)| *attribute == "room");
            assert_eq!(found.map_or("", |(_, room)| room), *room, "{name} with {patterns:?}");
        }
        patterns
    }

    #[test]
    fn numbered_rooms_need_one_pattern_for_each_sort_of_device() {
        let patterns = check(&[
            ("motion_1", "1"),
            ("light_1_a", "1"),
            ("light_1_b", "1"),
            ("motion_12", "12"),
            ("light_12_a", "12"),
        ]);
        assert_eq!(patterns, ["light_{room}_*", "motion_{room}"]);
    }

    #[test]
    fn folders_give_floors_and_rooms_and_a_devices_part_is_where_the_device_is() {
        let patterns = check(&[
            ("lobby/door", "lobby"),
            ("lobby/door/lock", "lobby"),
            ("hall/tv", "hall"),
            ("hall/tv/plug", "hall"),
            ("1/office 1/light", "office 1"),
            ("2/attic/light", "attic"),
            ("2/attic/fan", "attic"),
        ]);
        assert_eq!(patterns, ["{room}/door/*", "{room}/tv/*", "{floor}/{room}/*", "{room}/*"]);
    }

    #[test]
    fn rooms_of_several_words_come_out_whole() {
        check(&[
            ("Living room motion", "Living room"),
            ("Living room ceiling light 2", "Living room"),
            ("Living room kettle", "Living room"),
            ("Office 1 light", "Office 1"),
            ("Office 1 motion", "Office 1"),
            ("Office 2 light", "Office 2"),
            ("Office 2 motion", "Office 2"),
        ]);
        check(&[
            ("motion_guest_room", "guest_room"),
            ("light_guest_room_left", "guest_room"),
            ("motion_hall", "hall"),
            ("light_hall_left", "hall"),
            ("light_hall_right", "hall"),
        ]);
    }

    #[test]
    fn a_folder_of_one_sort_of_device_or_for_a_whole_floor_is_no_room() {
        check(&[
            ("lights/hall", "hall"),
            ("motion/hall", "hall"),
            ("lights/den/left", "den"),
            ("motion/den", "den"),
        ]);
        check(&[
            ("floor1/hall light", "hall"),
            ("floor1/hall motion", "hall"),
            ("floor1/den light", "den"),
            ("floor1/den motion", "den"),
        ]);
    }

    #[test]
    fn names_that_share_nothing_get_no_pattern() {
        let patterns = check(&[
            ("Panic Button", ""),
            ("0x00124b0000000001", ""),
            ("lamp_1", ""),
            ("lamp_2", ""),
            ("Hue lamp", ""),
            ("Hue motion", ""),
        ]);
        assert_eq!(patterns, [""; 0]);
    }

    #[test]
    fn whatever_the_names_no_device_gets_another_room_than_was_guessed() {
        let pieces = [
            "light", "motion", "floor1", "é", "a", "7", "/", "/", "_", " ", "\u{a0}", "*", "{room}", "}",
            "\n",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut name =
                |_| (0..random.usize(1..7)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let names: Vec<String> = (0..12).map(&mut name).collect();
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            let patterns: Vec<_> = infer(&names).iter().map(|text| Pattern::new(text).unwrap()).collect();
            for (name, guess) in names.iter().zip(rooms::guess(&names)) {
                let parts = patterns.iter().find_map(|pattern| pattern.read(name));
                assert!(
                    parts.is_none_or(|parts| GuessedName { name, guess }.agrees(&parts)),
                    "{name:?} of {names:?}"
                );
            }
        }
    }
}
