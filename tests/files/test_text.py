"""Paths, and the code page of a file that has only a name or two outside ASCII."""

import pytest

from ugf import ModelError, ModelWarning
from ugf.files.text import decode, read_text, resolve

WORDS = {
    "cp1250": "Čerpadlo Hřídel Těsnění Spínač Měnič Dveře Řetěz Čep Kotouč Zatížení Ventilátor "
    "Łożysko Wał Śruba Sprzęgło Obciążenie Zawór Wąż Złącze Przekładnia Wytrzymałość Pierścień Ciśnienie "
    "Fűtő Hűtő Erő Cső Szellőző Pompă Şurub Ţeavă Ploča Nosač Opterećenje Čvrstoća Hriadeľ Záťaž",
    "cp1251": "Вал Ось Болт Насос Шкив Цепь Муфта Кран Трос Подшипник Нагрузка Двигун Підшипник Ёмкость "
    "кН МПа Насос_А Помпа НАСОС ТЭН Реле Бак Узел Щит т",
    "cp1252": "Kühler Größe Maß Lüfter Ölpumpe Chaudière Pièce Arrêt Brûleur Câble Écrou Façade Nœud Cœur "
    "Pressão Tensões Ímã Válvula Tubería Señal Capacità Unità Più Køler Rør Søjle Bjælke Fjäder Växel",
    "cp932": "ポンプ 軸受 冷却ファン",
    "cp949": "펌프 밸브 냉각팬",
    "gb18030": "水泵 轴承 主循环泵",
}


@pytest.mark.parametrize(
    ("page", "word"), [(page, x) for page, words in WORDS.items() for x in words.split()]
)
def test_one_word(page, word):
    for text in (f"name;reliability\n{word};0,9\n", f"{word}\n410\n"):
        with pytest.warns(ModelWarning, match="is not UTF-8"):
            assert decode(text.encode(page), "a.csv") == text


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("cp1250", "Čerpadlo 1;0,9\nHřídel;0,8\nLožisko;0,7\n"),
        ("cp1250", "Pompa główna;0,9\nZawór zwrotny;0,8\n"),
        ("cp1251", "Насос №1;0,9\nЗадвижка;0,8\nPump;0,7\n"),
        ("cp1252", "Pompe à eau;Débit (m³/h);Ø 20;Nº 5\n"),
        ("cp1252", "Kühler;Chaudière;Válvula;Rør\n"),
    ],
)
def test_a_few_words(page, text):
    with pytest.warns(ModelWarning, match=f"read as {page}"):
        assert decode(text.encode(page), "a.csv") == text


def test_paths(tmp_path):
    assert resolve(tmp_path, "data\\load.csv") == tmp_path / "data" / "load.csv"
    with pytest.raises(ModelError, match=r"missing\.csv: there is no such file"):
        read_text(tmp_path / "missing.csv", 100)
    with pytest.raises(ModelError, match="a folder"):
        read_text(tmp_path, 100)
