from mortality.report.remarks import NUMBERS, said_once


def merged(*pairs):
    return said_once("warning", pairs, NUMBERS)


def test_quantities_give_a_range_and_ages_the_first_subjects():
    text = "Rates at {} are {} high in 2022. See k1."
    pairs = [("a", "85-89", "9%"), ("b", "70-74, 80", "12%"), ("c", "85-89", "9%"), ("d", "85-89", "10%")]
    (remark,) = merged(*((subject, text.format(*numbers)) for subject, *numbers in pairs))
    assert str(remark) == "a, b, c, d: Rates at 85-89 are 9% high in 2022. See k1. These are the figures of a."
    (alike,) = merged(*((subject, text.format("85-89", size)) for subject, _, size in pairs))
    assert alike.message == "Rates at 85-89 are 9% to 12% high in 2022. See k1."
    assert remark.table() == (
        ["Rates at …", "are … high in 2022"],
        [(("a", "c"), ["85-89", "9%"]), (("b",), ["70-74, 80", "12%"]), (("d",), ["85-89", "10%"])],
    )


def test_other_words_names_and_a_subjects_second_message_stay_apart():
    pairs = [("a", "2% too low."), ("b", "2% too high."), ("a", "In k1."), ("b", "In k2."), ("a", "3% too low.")]
    assert [(*each.subjects, each.message) for each in merged(*pairs, pairs[0])] == pairs


def test_no_stored_note_is_lost(every_model, one_model):
    for notes in (every_model["notes"], one_model["notes"]):
        pairs = set(zip(notes["subject"], notes["message"], strict=True))
        assert {pair for remark in merged(*pairs) for pair in remark.wordings.items()} == pairs
