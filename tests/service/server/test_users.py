from rescheduler.service.server.users import Role, Users, issue_token


def test_a_change_to_the_file_is_followed_after_a_second(tmp_path):
    path, now = tmp_path / "users.csv", 0
    old = issue_token(path, "ann", Role.VIEWER)
    users = Users(path, clock=lambda: now)
    new = issue_token(path, "ann", Role.ADMIN)
    assert (users.find(old, ()).role, users.find(new, ())) == (Role.VIEWER, None)
    now = 1.01
    assert (users.find(old, ()), users.find(new, ()).role) == (None, Role.ADMIN)
