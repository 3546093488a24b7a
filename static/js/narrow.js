// On a phone a wide table scrolls by itself, which a keyboard can do only if the table takes the focus.
for (const table of document.querySelectorAll("main table")) if (table.scrollWidth > table.clientWidth) table.tabIndex = 0;

const navigation = document.querySelector(".top nav");
const here = navigation?.querySelector("[aria-current]");
if (here) navigation.scrollLeft = here.offsetLeft - navigation.offsetLeft - (navigation.clientWidth - here.offsetWidth) / 2;
