//! Guesses which part of each device's name is its room.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// Words that say what a device is or who made it, and so are not its room.
const DEVICE_WORDS: &str = "
    light lights lamp lamps bulb bulbs ceiling spot spots strip led motion pir occupancy presence
    radar sensor sensors detector contact door doors window windows switch switches button buttons
    remote dimmer plug plugs outlet socket relay temperature temp humidity climate thermostat
    radiator trv leak smoke lock blind blinds shade curtain cover fan siren
    licht lampe leuchte deckenlampe bewegung bewegungsmelder schalter taster steckdose fenster tür
    heizung lumière lumiere plafonnier mouvement présence détecteur capteur interrupteur bouton prise
    porte fenêtre volet radiateur luz lámpara movimiento puerta ventana enchufe luce lampada
    movimento porta finestra presa beweging schakelaar deur raam
    hue philips ikea tradfri aqara xiaomi sonoff tuya";
/// Words for something that holds several rooms.
const LEVEL_WORDS: &str =
    "floor level storey upstairs downstairs home house building étage etage stock eg og haus maison";

pub(super) struct RoomGuess {
    /// Where the room is in the name.
    pub(super) room: Range<usize>,
    pub(super) floor: Option<Range<usize>>,
    /// Whether a folder or another device supports the guess. "Panic Button" is in no room called Panic.
    pub(super) likely: bool,
}

pub(super) fn is_separator(character: char) -> bool {
    character.is_whitespace() || "_-./:".contains(character)
}

/// Gives one guess, or none, for each name.
pub(super) fn guess(names: &[&str]) -> Vec<Option<RoomGuess>> {
    let all: HashSet<&str> = names.iter().copied().collect();
    let forms: Vec<NameForm> = names.iter().map(|name| classify(name, &all)).collect();
    // This maps each place to the kinds of device that are in it.
    let mut kinds_by_place: HashMap<&str, HashSet<&str>> = HashMap::new();
    for (name, form) in names.iter().zip(&forms) {
        let (place, kind) = match form {
            NameForm::Folder(place) => (place, ""),
            NameForm::Phrase { place, kind } => (place, *kind),
            NameForm::Plain(_) => continue,
        };
        kinds_by_place.entry(&name[place.clone()]).or_default().insert(kind);
    }
    // "light_kitchen_left" is in the kitchen if another kind of device is.
    let known_start = |name: &str, place: &Range<usize>, kind: &str| {
        let ends = words(name, place.clone()).into_iter().rev();
        ends.map(|word| place.start..word.end).find(|room| {
            let mut kinds = kinds_by_place.get(&name[room.clone()]).into_iter().flatten();
            kinds.any(|other| *other != kind)
        })
    };
    let rooms: Vec<Option<Range<usize>>> = (names.iter().zip(&forms))
        .map(|(name, form)| match form {
            NameForm::Folder(room) => Some(room.clone()),
            NameForm::Phrase { place, kind } => known_start(name, place, kind).or(Some(place.clone())),
            NameForm::Plain(place) => known_start(name, place, name),
        })
        .collect();
    let mut counts: HashMap<&str, usize> = HashMap::new();
    for (name, room) in names.iter().zip(&rooms) {
        if let Some(room) = room {
            *counts.entry(&name[room.clone()]).or_default() += 1;
        }
    }
    (names.iter().zip(forms).zip(rooms))
        .map(|((name, form), room)| {
            let room = room?;
            let above = name[..room.start].rfind('/').unwrap_or(0);
            Some(RoomGuess {
                likely: matches!(form, NameForm::Folder(_)) || counts[&name[room.clone()]] > 1,
                floor: folders(name, above).pop(),
                room,
            })
        })
        .collect()
}

enum NameForm<'a> {
    /// As in `kitchen/light`.
    Folder(Range<usize>),
    /// As in `kitchen light`.
    Phrase { place: Range<usize>, kind: &'a str },
    /// As in `kitchen kettle`, where no word is known.
    Plain(Range<usize>),
}

fn classify<'a>(name: &'a str, all: &HashSet<&str>) -> NameForm<'a> {
    // "lobby/front door/lock" is where "lobby/front door" is.
    let mut slashes = name.match_indices('/').map(|(at, _)| at).skip(1);
    let end = slashes.find(|&at| all.contains(&name[..at])).unwrap_or(name.len());
    let Some(folder) = folders(name, name[..end].rfind('/').unwrap_or(0)).pop() else {
        return phrase(name, 0..end).unwrap_or(NameForm::Plain(0..end));
    };
    let is_level = (words(name, folder.clone()).into_iter()).any(|word| is_in(LEVEL_WORDS, &name[word]));
    (phrase(name, folder.end..end).filter(|_| is_level)).unwrap_or(NameForm::Folder(folder))
}

/// Gives the parts between slashes, up to `end`, that name a place. In `lights/kitchen`, the first does not.
fn folders(name: &str, end: usize) -> Vec<Range<usize>> {
    let mut parts = split(name, 0..end, |character| character == '/');
    parts
        .retain(|part| !(words(name, part.clone()).into_iter()).all(|word| is_in(DEVICE_WORDS, &name[word])));
    parts
}

/// Finds the first run of words that do not describe a device. The name must also have a word that does.
fn phrase(name: &str, within: Range<usize>) -> Option<NameForm<'_>> {
    let words = words(name, within);
    let describes = |word: &&Range<usize>| is_in(DEVICE_WORDS, &name[(*word).clone()]);
    let mut run = (words.iter().skip_while(describes)).take_while(|word| !describes(word));
    let start = run.next()?;
    let place = start.start..run.last().unwrap_or(start).end;
    // The nearest word says most: "Hue light hall" and "Hue motion hall" are of two kinds.
    let before = words.iter().rfind(|word| word.end <= place.start);
    let kind = &name[before.or_else(|| words.iter().find(describes))?.clone()];
    Some(NameForm::Phrase { place, kind })
}

fn is_in(list: &str, word: &str) -> bool {
    let word = word.trim_matches(|character: char| character.is_ascii_digit()).to_lowercase();
    list.split_ascii_whitespace().any(|listed| listed == word)
}

fn words(name: &str, within: Range<usize>) -> Vec<Range<usize>> {
    split(name, within, is_separator)
}

/// The non-empty pieces between separators.
fn split(name: &str, within: Range<usize>, separator: fn(char) -> bool) -> Vec<Range<usize>> {
    let mut start = within.start;
    let pieces = name[within].split_inclusive(separator).map(|piece| {
        let range = start..start + piece.trim_end_matches(separator).len();
        start += piece.len();
        range
    });
    pieces.filter(|range| !range.is_empty()).collect()
}
