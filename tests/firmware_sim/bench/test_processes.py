def test_two_processes_of_one_name_keep_their_own_last_words(processes):
    twins = [processes.add("twin", ["echo", words]) for words in ("first", "second")]
    for twin in twins:
        twin.start()
        assert twin.wait(60) == 0
    assert [twin.last_words() for twin in twins] == ["first", "second"]
