"""What exports call their columns. A name only chooses among the readings that the values allow."""

import re

from toit_spark.ingest.columns.names import words_of

_ID = r"( ?(id|no|nr|nummer|num|number|key|code|ref|reference|uuid))?"
_SALE = "basket|receipt|invoice|order|ticket|bill|check|cart|bon|beleg|rechnung|bestellung|commande|pedido"
_GOODS = "item|product|article|artikel|produit|producto|produto|articulo|lineitem|goods|dish"
_SUM = "sales|amount|amt|revenue|total|betrag|umsatz|value|valor|montant|importe|spend|spent"

# Patterns of the `words_of` a name, the likeliest first.
KEYS = (
    rf"((sales?|pos|customer) ?)?({_SALE}){_ID}",
    rf"(transaction|trans|txn|tx|sale|purchase){_ID}|tid",
    rf"(?!.*\b(line|item|detail)).*\b({_SALE}|transaction) (id|no|nr|number|key|name)",
    "name|id",  # Shopify's order is its Name
)
BUYERS = (rf"(member|customer|cust|household|user|cliente?|kunden?){_ID}",)
ITEMS = (
    rf"(.* )?({_GOODS})s?( ?(name|title))?",
    rf"(.* )?({_GOODS}|sku|upc|ean|gtin|barcode|stock ?code){_ID}s?",
    rf"(.* )?(({_GOODS}) ?)?(description|desc|bezeichnung)|.+ (name|title)",
    "(.* )?(sub ?)?category",
)
NO_ITEMS = (r".*\b(customer|billing|shipping|store|buyer|employee)\b.*",)
COUNTERS = (r"(.* )?(order|line|number of|num|total) ?items?( id| key| no| number)?|line|row|pos(ition)?",)
TIMES = (
    r"((order|invoice|sales?|transaction) ?)?(date|dt|datum|timestamp|date ?time|fecha|data)",
    r"(date )?(sold|created|ordered|purchased?)\b.*",
    r".*(date|datum|time|day|\bat\b|\bwhen\b).*",
)
OTHER_TIMES = (r".*(ship|deliver|due|birth|requir|cancel|modif|updat|fulfil|valid|expir|open).*",)
QUANTITIES = (
    r"(?!.*(per|stock|return|refund|price|box)).*(quantit|qty|menge|anzahl|[cq]u?antida?d).*",
    r"units( sold)?|counts?|qtde?|(total|number of|num) (items|units)",
)
EXTENTS = (r"(?!.*(price|preis|prix|prec[io])).*\b(kg|lbs?|weight|gewicht|peso|poids|lit[er]+s?|hours)\b.*",)
PROFITS = (r".*(utility|profit|gewinn|deckungsbeitrag|lucro).*", r".*\b(margin|marge)\b.*")
COSTS = (r".*(cost|custo\b|cogs|einkauf|purchase price|\bek\b).*",)
PRICES = (r".*\b(net|unit|sale|selling) ?price.*", r".*(price|preis|prix|precio|preco).*|rate")
LIST_PRICES = (r".*(\blist|regular|original|catalog|full|base|suggested|recommended)\w* ?(price|preis).*",)
SUMS = (
    rf".*\bnet(to)?( ?({_SUM}).*)?",
    rf".*\b(line|item|sales) ?({_SUM}).*",
    rf"(?!.*(gross|sub ?total)).*({_SUM}).*",
    rf".*({_SUM}).*",
)
MONEY = PROFITS + COSTS + PRICES + SUMS
DISCOUNTS = (r"(?!.*\b(code|id|name|net|after|price)\b).*(discounts?\b|\bdisc\b|rabatt|remise|desc\w+to).*",)
NO_MONEY = (
    r"(?!.*\b(incl?|excl?|after|before|with\w*)\b).*\b(tax|taxes|vat|mwst|shipping|freight|fees?|tips?)\b.*",
    r".*\b(id|key|code|no|nr|num|number|index|year|month|week|day|hour|period|age|zip|rating|score|size"
    r"|(exchange|margin) rate|ratio|percent(age)?|pct|points?"
    r"|refund(ed)?|coupon|weight|compare|stock|level|\w*itude)\b.*",
)
OF_A_UNIT = (r".*(\bunit|\b(each|per)\b|einzel|stuck).*",)
OF_A_LINE = (r".*(total|\b(extended|ext|revenue)\b|\bline\b(?! item)|gesamt|\bsales\b(?! price)).*",)
UNDONE = (r"(.*[ -])?(refund|cancel|void|fail|return|storn|annul|anula|devol|estorn)\w*( .*)?",)


def rank(name: str, patterns: tuple[str, ...]) -> int:
    """The higher the likelier, and 0 if no pattern fits."""
    return next((len(patterns) - n for n, it in enumerate(patterns) if re.fullmatch(it, words_of(name))), 0)
