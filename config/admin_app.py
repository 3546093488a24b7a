from django.contrib.admin.apps import AdminConfig


class FramewatchAdminConfig(AdminConfig):
    default_site = "moderation.web.admin_site.FramewatchAdminSite"
