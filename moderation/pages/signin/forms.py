from allauth.account import forms

from vendors import pasting


class SignInForm(forms.LoginForm):
    def clean_login(self) -> str:
        return pasting.visible(super().clean_login())

    def add_prefix(self, field_name: str) -> str:
        """Django's name for the field, which scripts and password managers expect."""
        return "username" if field_name == "login" else field_name
