from mortality.report import outputs
from tests.report.samples import model, population, run_of


def test_a_large_reports_pages_load_from_disk_only_when_opened(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "FEW_POPULATIONS", 2)
    parts = [population(f"District {number}", models=[model("ensemble", 11.0 + number)]) for number in range(3)]
    report = outputs.write_outputs(run_of(*parts), tmp_path)
    assert 'id="data-1"' not in report.read_text()

    with browser.new_context(offline=True) as context:
        page, requests = context.new_page(), []
        page.on("request", lambda request: request.url.endswith(".js") and requests.append(request.url))
        page.goto(f"{report.as_uri()}#population-3")
        assert "13.00" in page.locator("article .facts").inner_text()
        assert [each.startswith(tmp_path.as_uri()) for each in requests] == [True]

        (tmp_path / outputs.PAGES).rename(tmp_path / "elsewhere")
        page.click("#previous")
        assert "Keep that folder beside this file" in page.locator("#population .alert").inner_text()
