def test_a_token_that_starts_a_new_database_says_so(leadline, tmp_path):
    first, second = (
        leadline("token", "create", name, "--role", "admin", "--database", tmp_path / "new.db") for name in "ab"
    )
    assert "If your server has another database" in first.err
    assert (second.code, "Creating" in second.err) == (0, False)
