"""Django looks here. Each step of the flow registers its own admin pages."""

import allauth.account.admin
import allauth.mfa.admin
import allauth.socialaccount.admin  # noqa: F401 - so that their pages can be taken out again

import moderation.accounts.admin
import moderation.enforcement.admin
import moderation.intake.admin
import moderation.review.admin
import moderation.users.admin  # noqa: F401
