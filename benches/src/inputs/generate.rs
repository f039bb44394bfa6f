//! Seeded stand-ins, shaped like the real files.

use fastrand::Rng;

pub fn json_numbers(size: usize) -> String {
    document(size, ["[", ",", "]"], |rng| {
        let point = |rng: &mut Rng| format!("[{},{}]", rng.f64() * -140.0, rng.f64() * 80.0);
        format!("[{}]", several(rng, 40, ",", point))
    })
}

pub fn json_indented(size: usize) -> String {
    document(size, ["[\n", ",\n", "\n]"], |rng| {
        let pad = " ".repeat(16);
        let member = |rng: &mut Rng| {
            let value = match rng.u8(..4) {
                0 => "null".into(),
                1 => "[]".into(),
                _ => rng.u32(..).to_string(),
            };
            format!("{pad}    \"{}\": {value}", word(rng))
        };
        format!("{pad}{{\n{}\n{pad}}}", several(rng, 8, ",\n", member))
    })
}

pub fn json_strings(size: usize) -> String {
    document(size, ["[\n", ",\n", "\n]"], |rng| {
        let (id, name, text, flag) = (rng.u64(..), word(rng), prose(rng), rng.bool());
        format!(
            r#"  {{"id": {id}, "text": "{text}\n\"\u00e9\"", "user": {{"name": "{name}", "verified": {flag}, "score": -1.5e3}}}}"#
        )
    })
}

pub fn toml(size: usize) -> String {
    document(size, ["# Generated.\nversion = 4\n\n", "\n", ""], |rng| {
        let (name, minor, sum) = (word(rng), rng.u8(..), rng.u128(..));
        let needs = several(rng, 8, "", |rng| format!(" \"{}\",\n", word(rng)));
        format!(
            "[[package]]\nname = \"{name}\"\nversion = \"0.{minor}.1\"\n\
             checksum = \"{sum:032x}\"\ndependencies = [\n{needs}]\n"
        )
    })
}

pub fn xml(size: usize) -> String {
    document(size, ["<?xml version=\"1.0\"?>\n<registry>\n", "\n", "\n</registry>\n"], |rng| {
        let parameters = several(rng, 5, "", |rng| {
            let (group, name) = (word(rng), word(rng));
            format!("    <param group=\"{group}\">const <name>{name}</name></param>\n")
        });
        let (alias, text) = (word(rng), prose(rng));
        format!("  <command>\n{parameters}    <alias name='{alias}'/>{text} &amp;\n  </command>")
    })
}

pub fn csv(size: usize) -> String {
    document(size, ["name,country,region,id\n", "\n", "\n"], |rng| {
        let region = match rng.u8(..16) {
            0 => format!("\"{}, \"\"{}\"\"\"", word(rng), word(rng)),
            _ => word(rng),
        };
        format!("{},{},{region},{}", word(rng), word(rng), rng.u32(..10_000_000))
    })
}

pub fn lua(size: usize) -> String {
    document(size, ["local M = {}\n", "\n", "return M\n"], |rng| {
        let (comment, name, key, number) = (prose(rng), word(rng), word(rng), rng.u16(..));
        format!(
            "--- {comment}\nfunction M.do_{name}(list, ...)\n    \
             local result = {{ has_{key} = true, [[{name}]], {number} }}\n    \
             for i = 1, #list do\n        \
             if type(list[i]) == 'string' and i % 2 ~= 0 then\n            \
             result[#result + 1] = list[i]:rep(2) .. \"{key}\\n\"\n        \
             end\n    end\n    return result\nend\n"
        )
    })
}

fn document(size: usize, frame: [&str; 3], item: impl Fn(&mut Rng) -> String) -> String {
    let [head, separator, tail] = frame;
    let mut rng = Rng::with_seed(1);
    let mut text = head.to_owned() + &item(&mut rng);
    while text.len() < size {
        text += separator;
        text += &item(&mut rng);
    }
    text + tail
}

fn several(rng: &mut Rng, most: u32, separator: &str, item: impl Fn(&mut Rng) -> String) -> String {
    (0..rng.u32(1..=most)).map(|_| item(rng)).collect::<Vec<_>>().join(separator)
}

fn word(rng: &mut Rng) -> String {
    (0..rng.u32(3..12)).map(|_| rng.lowercase()).collect()
}

fn prose(rng: &mut Rng) -> String {
    several(rng, 16, " ", |rng| if rng.u8(..6) == 0 { "木釘 café".into() } else { word(rng) })
}
