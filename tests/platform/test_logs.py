import json
import logging

import pytest

from cristae.platform.accounts.tokens import new_secret
from cristae.platform.core import views
from cristae.platform.logs import JsonFormatter, PlainFormatter

SECRET = new_secret()


@pytest.mark.parametrize("formatter", [JsonFormatter(), PlainFormatter()])
@pytest.mark.parametrize(
    "text",
    [
        "amqp://lab:{}@broker//",
        "redis://:{}@broker/0",
        "host=db password={} user=lab",
        "Authorization: Bearer {}",
        "https://bucket.example.org/a.zarr?X-Amz-Signature={}",
        "Max retries exceeded with url: /a.zarr?sig={} (Caused by",
        "Forbidden: /join/{}/",
    ],
)
def test_secrets_stay_out_of_messages_and_tracebacks(formatter, text):
    error = ValueError(text.format(SECRET))
    record = logging.makeLogRecord({"msg": "%s", "args": (error,), "exc_info": (ValueError, error, None)})
    line = formatter.format(record)
    assert (SECRET in line, line.count("***")) == (False, 2)


def test_the_page_of_a_bug_gives_the_id_that_the_log_has(curator, client_for, monkeypatch, caplog):
    monkeypatch.setattr(views, "loop_overview", lambda member: 1 / 0)
    caplog.handler.setFormatter(JsonFormatter())
    client = client_for(curator)
    client.raise_request_exception = False
    response = client.get("/")
    (line,) = map(json.loads, caplog.text.splitlines())
    assert response.status_code == 500
    assert line["request_id"] in response.text
    assert line["traceback"].endswith("ZeroDivisionError: division by zero")
