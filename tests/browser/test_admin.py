from playwright.sync_api import expect

from vendors.models import Account


def test_an_admin_adds_an_account_and_copies_its_callback_url(visit, admin):
    page = visit(admin, "/admin/vendors/account/add/", permissions=["clipboard-read", "clipboard-write"])
    page.get_by_role("link", name="Shumei").click()
    page.get_by_label("Name:").fill("main")
    page.get_by_label("Access key").fill("companyAccessKey")
    page.get_by_role("button", name="Save", exact=True).click()
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == Account.objects.get().callback_url
