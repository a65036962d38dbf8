"""Every kind of report. Storing, checking, the pages, search, the API and the admin all read this list."""

from recon.kinds import books, custody, dna_status, factor_update, open_commitment, purchase_sale

# In the order of the columns on the home page.
KINDS = {
    kind.id: kind
    for kind in (
        open_commitment.KIND,
        purchase_sale.KIND,
        factor_update.KIND,
        dna_status.KIND,
        books.KIND,
        custody.DIVIDENDS,
        custody.BOOKKEEPING,
    )
}
