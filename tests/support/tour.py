"""One of everything, and the address of every page that shows it."""

from moderation.evidence.copying import copy_due
from moderation.models import Delivery, Queue


def furnish(tencent, yidun, admin):
    yidun.flag("甲", block=True)
    admin.decide_next("violation", note="备注")
    finding = yidun.flag("甲", block=True)
    tencent.flag("乙")
    copy_due()
    return [
        *("/review/", "/cases/", "/streams/", "/accounts/preferences/", "/accounts/password/", "/accounts/login/"),
        *(f"/cases/{finding.case_id}/", f"/streams/{finding.stream_id}/", f"/findings/{finding.pk}/", "/nowhere/"),
        *(
            "/admin/",
            "/admin/vendors/account/",
            "/admin/vendors/account/add/",
            "/admin/vendors/account/add/?vendor=shumei",
        ),
        f"/admin/vendors/account/{tencent.account.pk}/change/",
        f"/admin/vendors/account/{tencent.account.pk}/domain/connected/",
        *("/admin/moderation/delivery/", f"/admin/moderation/delivery/{Delivery.objects.latest('pk').pk}/change/"),
        *("/admin/moderation/user/", "/admin/moderation/user/add/", f"/admin/moderation/user/{admin.user.pk}/change/"),
        *("/admin/moderation/queue/", f"/admin/moderation/queue/{Queue.objects.get(name='restricted').pk}/change/"),
        "/admin/moderation/apitoken/",
    ]
