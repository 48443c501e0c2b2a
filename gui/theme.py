"""The window's colours and fonts."""

import pyqtgraph as pg
from PyQt5.QtGui import QColor, QFont, QPalette
from PyQt5.QtWidgets import QApplication

WINDOW = "#1b1f27"
PANEL = "#11141a"
CONTROL = "#2a303c"
BORDER = "#39414f"
TEXT = "#e4e8ef"
MUTED = "#9aa5b5"
ACCENT = "#56b4e9"
GOOD = "#3ecf8e"
WARNING = "#f0b429"
DANGER = "#ff6b6b"
# Told apart with the common kinds of colour blindness (after Okabe and Ito).
SERIES = ("#56b4e9", "#e69f00", "#2fc79a", "#cc79a7", "#f0e442", "#bbbbbb")
SENT, RECEIVED = SERIES[:2]
# Perceptually uniform, and dark where the map is empty.
COLOUR_MAP = "inferno"
FONT_PX = 12

_STYLE_SHEET = f"""
QToolTip {{ color: {TEXT}; background: {CONTROL}; border: 1px solid {BORDER}; padding: 4px; }}
QPushButton {{ background: {CONTROL}; border: 1px solid {BORDER}; border-radius: 4px;
    padding: 5px 11px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton:checked {{ background: {ACCENT}; color: {PANEL}; }}
QPushButton[role="go"] {{ background: #17724a; border-color: {GOOD}; }}
QPushButton[role="danger"], QPushButton[role="record"]:checked {{ background: #b3261e;
    border-color: {DANGER}; color: white; }}
QPushButton[role="danger"] {{ font-weight: bold; }}
QPushButton[role="fold"], QPushButton[role="fold"]:checked {{ background: {CONTROL};
    color: {TEXT}; text-align: left; font-weight: bold; padding: 4px 6px; }}
QPushButton[role="small"] {{ padding: 2px 5px; }}
QPushButton:disabled {{ background: {WINDOW}; border-color: {CONTROL}; color: #697382; }}
QPushButton:checked:disabled {{ border-color: {ACCENT}; color: {TEXT}; }}
QLineEdit {{ background: {PANEL}; border: 1px solid {BORDER}; border-radius: 3px;
    padding: 2px 3px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QLineEdit[role="invalid"] {{ border-color: {DANGER}; }}
QCheckBox::indicator:unchecked {{ border: 1px solid {MUTED}; background: {PANEL};
    width: 12px; height: 12px; }}
QTabWidget::pane {{ border: 0; }}
QTabBar::tab {{ padding: 6px 18px; color: {MUTED}; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {ACCENT}; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: 0; padding: 3px 4px;
    border-bottom: 1px solid {BORDER}; }}
QTableView {{ border: 0; }}
QPushButton::menu-indicator {{ subcontrol-position: right center; right: 2px; }}
QProgressBar {{ background: {CONTROL}; border: 0; }}
QProgressBar::chunk {{ background: {ACCENT}; }}
QStatusBar::item {{ border: 0; }}
QSplitter::handle {{ background: {WINDOW}; }}
QLabel[role="title"] {{ font-weight: bold; }}
QLabel[role="muted"] {{ color: {MUTED}; }}
QLabel[role="figure"] {{ font-size: {FONT_PX + 3}px; color: {ACCENT}; }}
QLabel[role="error"] {{ color: {DANGER}; }}
QLabel[role="warning"] {{ color: {WARNING}; }}
QLabel[role="lamp-off"], QLabel[role="lamp-on"], QLabel[role="lamp-safe"],
QLabel[role="lamp-doubt"] {{ border-radius: 4px; padding: 5px 9px; font-weight: bold; }}
QLabel[role="lamp-off"] {{ background: {CONTROL}; color: {MUTED}; }}
QLabel[role="lamp-on"] {{ background: {DANGER}; color: {PANEL}; }}
QLabel[role="lamp-safe"] {{ background: {GOOD}; color: {PANEL}; }}
QLabel[role="lamp-doubt"] {{ background: {WARNING}; color: {PANEL}; }}
QFrame[role="fault"] {{ background: #4a1c1c; border: 1px solid {DANGER}; border-radius: 4px; }}
QFrame[role="notice"] {{ background: #17344a; border: 1px solid {ACCENT}; border-radius: 4px; }}
"""


def apply_theme(app: QApplication) -> None:
    app.setStyle("Fusion")
    palette = QPalette(QColor(CONTROL), QColor(WINDOW))
    for role, colour in {
        QPalette.Base: PANEL,
        QPalette.AlternateBase: "#171b22",
        QPalette.WindowText: TEXT,
        QPalette.Text: TEXT,
        QPalette.ButtonText: TEXT,
        QPalette.PlaceholderText: "#7b8595",
        QPalette.Highlight: "#27628a",
        QPalette.HighlightedText: TEXT,
    }.items():
        palette.setColor(role, QColor(colour))
    for role in (QPalette.WindowText, QPalette.Text, QPalette.ButtonText):
        palette.setColor(QPalette.Disabled, role, QColor("#697382"))
    app.setPalette(palette)
    font = QFont(app.font())
    font.setPixelSize(FONT_PX)
    app.setFont(font)
    app.setStyleSheet(_STYLE_SHEET)
    pg.setConfigOptions(background=PANEL, foreground=MUTED, imageAxisOrder="row-major")
