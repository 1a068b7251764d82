"""What routes share: problems, paging, forgery checks, languages, pages and Markdown."""
