//! The SVG bar chart: panels in two columns, each on a linear scale of its own.

use super::figure;

pub struct Panel {
    pub title: String,
    pub bars: Vec<Bar>,
}

pub struct Bar {
    pub label: String,
    pub value: f64,
    pub is_treenail: bool,
}

const MARGIN: usize = 16;
const PANEL_WIDTH: usize = 440;
const LABEL_WIDTH: usize = 175;
const LONGEST_BAR: f64 = 210.0;
const LINE: usize = 22;

pub fn draw(panels: &[&Panel]) -> String {
    let mut body = String::new();
    let mut top = MARGIN;
    for row in panels.chunks(2) {
        for (column, panel) in row.iter().enumerate() {
            body += &draw_panel(panel, MARGIN + column * PANEL_WIDTH, top);
        }
        top += LINE * (2 + row.iter().map(|panel| panel.bars.len()).max().unwrap_or(0));
    }
    let width = 2 * MARGIN + PANEL_WIDTH * panels.len().min(2);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {top}" width="{width}" height="{top}" role="img" font-family="Helvetica, Arial, 'DejaVu Sans', sans-serif" font-size="12" fill="#1f2328">
<title>Parsing speed in MB/s; longer is faster</title>
<rect width="{width}" height="{top}" fill="#ffffff"/>
{body}</svg>
"##
    )
}

fn draw_panel(panel: &Panel, left: usize, top: usize) -> String {
    let mut bars: Vec<_> = panel.bars.iter().collect();
    bars.sort_by(|a, b| b.value.total_cmp(&a.value));
    let mut svg = format!(
        "<g transform=\"translate({left} {top})\">\n\
         <text y=\"14\" font-size=\"14\" font-weight=\"bold\">{}</text>\n",
        escape(&panel.title)
    );
    for (index, bar) in bars.iter().enumerate() {
        let y = LINE * (index + 1) + 4;
        let baseline = y + 12;
        let length = (bar.value / bars[0].value * LONGEST_BAR).max(1.0);
        let colour = if bar.is_treenail { "#c8571b" } else { "#8c96a0" };
        svg += &format!(
            "<text x=\"{}\" y=\"{baseline}\" text-anchor=\"end\">{}</text>\
             <rect x=\"{LABEL_WIDTH}\" y=\"{y}\" width=\"{length:.1}\" height=\"16\" fill=\"{colour}\"/>\
             <text x=\"{:.1}\" y=\"{baseline}\">{}</text>\n",
            LABEL_WIDTH - 6,
            escape(&bar.label),
            LABEL_WIDTH as f64 + length + 5.0,
            figure(bar.value),
        );
    }
    svg + "</g>\n"
}

fn escape(text: &str) -> String {
    quick_xml::escape::escape(text).into_owned()
}

#[test]
fn bars_are_to_scale_and_labels_stay_text() {
    let bar = |label: &str, value| Bar { label: label.into(), value, is_treenail: false };
    let svg = draw(&[&Panel { title: "a & b".into(), bars: vec![bar("<x>", 1.0), bar("y", 2.0)] }]);
    assert!(svg.contains("a &amp; b") && svg.contains("&lt;x&gt;"));
    assert!(svg.find("width=\"210.0\"").unwrap() < svg.find("width=\"105.0\"").unwrap());
}
