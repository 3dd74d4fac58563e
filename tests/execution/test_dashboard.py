import re
import subprocess

import psutil
from support import PIPELINE, start, wait_for


def test_the_campaign_page_and_watch(witness, page):
    seen = witness("[methods.ecov]\n[methods.lhs]\nruns = 8", pause=0.3)
    driver = start("submit", "c.toml", "--workers", 2, "--dashboard", "127.0.0.1:0", cwd=seen.folder, env=seen.env)
    wait_for(lambda: len(seen.events("finish")) >= 2)
    seen.hold()
    family = [psutil.Process(driver.pid), *seen.processes()["worker"]]
    assert {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}

    address = re.search(r"http://\S+/campaign", (seen.folder / "driver.out").read_text())[0]
    page.goto(address)
    page.wait_for_selector("#running code:has-text('<b>step</b> 2')")
    assert page.locator("#running b").count() == 0
    page.wait_for_selector("#methods tr:has-text('fib ECoV'):has-text('2/2'):has-text('25.')")
    assert page.request.post(address).status == 405
    assert page.request.get(address.replace("campaign", "status")).ok
    assert page.problems == []

    with subprocess.Popen(
        [*PIPELINE, "status", "c.toml", "--watch"], cwd=seen.folder, stdout=subprocess.PIPE, text=True
    ) as watch:
        assert "driver" in watch.stdout.readline()
        seen.release()
        assert "10/10 succeeded" in watch.stdout.read()
    assert driver.wait(60) == watch.returncode == 0
    page.wait_for_selector("#stale")
