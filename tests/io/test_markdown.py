from opbench.io import markdown


def test_names_stay_text_in_markdown():
    assert (
        markdown.escape("a|b *c* _d_ e_f\n<g> [h](i) $j")
        == r"a\|b \*c\* \_d\_ e_f &lt;g&gt; \[h\](i) \$j"
    )
