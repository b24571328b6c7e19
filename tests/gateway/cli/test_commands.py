import socket

import pytest

from tests.support.processes import esgate


def test_what_init_prints_passes_check(tmp_path):
    config = tmp_path / "studio.toml"
    config.write_text(esgate("init").stdout)
    result = esgate("check", config)
    assert result.returncode == 0 and "esbus on tcp://127.0.0.1:3245: vtr1 8280" in result.stdout


@pytest.mark.parametrize(
    "words", [["43", "22", "61"], ["432261"], ["02 03 43 22 61 37"], ["06 01 43 06 02 22 61"]]
)
def test_decode_takes_messages_or_a_whole_block(words):
    assert esgate("decode", "--dialect", "vtr", *words).stdout == "STD PLAY\nREAD TMC TALLY\n"


def test_send_prints_answers_and_fails_on_error(serve):
    url = f"socket://127.0.0.1:{serve().tcp_ports[0]}"
    played = esgate("send", url, "8280", "STD PLAY", "READ TMC TALLY")
    assert played.returncode == 0 and played.stdout.startswith(
        "I/F ITEM RESPONSE TMC TALLY STD PLAY"
    )
    refused = esgate("send", url, "8282", "ENTRY video")
    assert refused.returncode == 1
    assert refused.stdout == 'ERROR other failure "4B 00 00 01" (ENTRY video)\n'
    body = f"[{'; '.join(['READ TMC TALLY'] * 300)}]"
    long = esgate("send", url, "8280", f"DEFINE PROCEDURE 1 {body}", "RECALL PROCEDURE 1")
    assert long.stdout == f"PROCEDURE RESPONSE 1 {body}\n"
    assert "8290 does not answer" in esgate("send", url, "8290", "STOP").stderr


@pytest.mark.parametrize(
    ("args", "complaint"),
    [
        (["check", "{folder}/none.toml"], "none.toml: No such file"),
        (["serve", "{folder}"], "Is a directory"),
        (["decode", "4E 01"], "cannot decode 4E 01: the message is cut short."),
        (["decode", "xyz"], "not bytes in hex"),
        (["decode", "--dialect", "vcr", "43"], "there is no dialect 'vcr'"),
        (["send", "socket://127.0.0.1:{shut}", "8280", "STOP"], "nothing listens there"),
        (["send", "socket://127.0.0.1:{shut}", "8281", "STOP"], "is a poll address"),
        (["send", "socket://127.0.0.1:{shut}", "8280", "STOPP"], "did you mean stop?"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, args, complaint):
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        result = esgate(*(a.format(folder=tmp_path, shut=shut.getsockname()[1]) for a in args))
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and complaint in line
