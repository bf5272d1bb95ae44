//! The words of an infix field also match from inside. Of an HTML field, only the text is searched.

use foretype_engine::{Reason, Settings};
use serde_json::json;

use crate::fixture::{Collection, settings};

fn with_title(infix: bool, html: bool) -> Settings {
    let mut settings = settings();
    settings.search[0].infix = infix;
    settings.search[0].html = html;
    settings
}

#[test]
fn three_letters_match_inside_a_word_of_an_infix_field_only() {
    let rows =
        [json!({"title": "Fahrradhelme"}), json!({"title": "Kappe", "text": "Fahrradhelme"})];
    let shop = Collection::with(&with_title(true, false), rows);
    assert_eq!(shop.ids("helme"), ["Fahrradhelme"]);
    assert_eq!(shop.charges("helme"), [Reason::Infix]);
    assert_eq!(shop.marked("Fahrradhelme", "rad"), "Fahr[rad]helme");
    assert!(shop.ids("ra").is_empty());
}

#[test]
fn markup_is_not_searched_and_highlights_lie_on_the_original() {
    let title =
        r#"<p class="note">Caf&eacute; <b>t</b>able &amp; chairs</p><script>var lamp</script>"#;
    let shop = Collection::titled_with(&with_title(false, true), &[title, "<br>"]);
    for markup in ["note", "eacute", "amp", "lamp", "script", "br"] {
        assert!(shop.ids(markup).is_empty(), "{markup}");
    }
    assert_eq!(
        shop.marked(title, "cafe tab cha"),
        r#"<p class="note">[Caf&eacute;] <b>[t</b>ab]le &amp; [cha]irs</p><script>var lamp</script>"#
    );
}
