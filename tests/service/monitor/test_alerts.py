import json
import shutil
import subprocess
from pathlib import Path

import pytest

RULES = Path(__file__).parents[3] / "examples" / "alerts.yaml"
# Each alert: the series, a healthy course, a faulty one, the minute at which it fires, its severity and its summary.
CASES = {
    "ChannelDown": ("framegauge_channel_up", "0 1x9", "1 0x9", 1, "critical", "news has no signal"),
    "ChannelFault": ("framegauge_channel_fault_active", "1 0x9", "0 1x9", 1, "critical", "news has the fault black"),
    "ChannelFaultsRecur": (
        *("framegauge_channel_fault_seconds_total", "0 2x50", "0+0.5x50", 10, "warning"),
        "news had over 10 seconds of black in 10 minutes",
    ),
    "ChannelLooksPoor": (
        *("framegauge_channel_score", "80x9 40x9", "40x19", 3, "warning"),
        "news has scored below 55 for 2 minutes",
    ),
    "MonitorSkipsVideo": (
        *("framegauge_channel_skipped_seconds_total", "0+1x50", "0+3x50", 10, "warning"),
        "Over a tenth of news goes unwatched: give the monitor more CPU",
    ),
    "MonitorDown": (
        *("up", "0 1x9", "0x9", 2, "critical"),
        "The monitor at box doesn't answer, so no channel of it is watched",
    ),
}


@pytest.mark.skipif(not shutil.which("promtool"), reason="no promtool on PATH")
def test_each_rule_fires_on_its_fault_and_not_on_a_healthy_channel(tmp_path):
    tests, labels = [], {"job": "framegauge-monitor", "instance": "box", "channel": "news", "kind": "black"}
    selector = ",".join(f'{name}="{value}"' for name, value in labels.items())
    for alert, (name, healthy, faulty, minute, severity, summary) in CASES.items():
        firing = {"exp_labels": {**labels, "severity": severity}, "exp_annotations": {"summary": summary}}
        for values, expected in ((healthy, []), (faulty, [firing])):
            series = {"series": f"{name}{{{selector}}}", "values": values}
            check = {"eval_time": f"{minute}m", "alertname": alert, "exp_alerts": expected}
            tests.append({"interval": "15s", "input_series": [series], "alert_rule_test": [check]})
    path = tmp_path / "tests.json"
    path.write_text(json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "15s", "tests": tests}))
    assert f"{len(CASES)} rules found" in subprocess.check_output(["promtool", "check", "rules", RULES], text=True)
    subprocess.run(["promtool", "test", "rules", path], check=True)
