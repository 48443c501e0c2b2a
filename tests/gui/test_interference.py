from tests.gui.driver import demo_config


def test_the_status_line_says_what_was_taken_out(open_driver):
    user = open_driver(demo_config({"scene.tones": [{"offset_hz": 1e5, "level_db": -15}]}))
    user.start()
    user.until(lambda: "interference: 1 tone removed" in user.window.status_line.run.text())
