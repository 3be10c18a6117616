using System.Text;
using Threaded.Configuration;
using Threaded.Tests.Support;

namespace Threaded.Tests.Security;

public sealed class UserStorageTests : IDisposable
{
    private readonly TempDirectory _files = new();

    public void Dispose() => _files.Dispose();

    [Theory]
    [InlineData("utf-8", "\n")]
    [InlineData("utf-8", "\r\n")]
    [InlineData("utf-16", "\r\n")]
    public void An_ACL_file_may_have_comments_tabs_a_byte_order_mark_and_any_line_ends(string encoding, string lineEnd)
    {
        string[] lines = ["# the shop", "", "user ann\ton  >pä\"ss ~a:* +get (+set ~b:*) "];
        File.WriteAllText(_files.PathOf("users.acl"), string.Join(lineEnd, lines), Encoding.GetEncoding(encoding));
        using var server = new TestServer("--aclfile", _files.PathOf("users.acl"));
        using RespClient client = server.Connect();
        Assert.Equal("+OK", client.Call("AUTH", "ann", "pä\"ss").ToString());
        client.Expect("GET a:1 => nil\nSET b:1 v => +OK\nSET a:1 v => -NOPERM No permissions to access a key");
    }

    [Fact]
    public void A_legacy_code_page_and_an_open_default_user_are_warned_of()
    {
        File.WriteAllText(_files.PathOf("users.acl"), "# é\nuser ann on >é", Encoding.Latin1);
        File.WriteAllText(_files.PathOf("t.conf"), "# é\n\nmasterauth é", Encoding.Latin1);
        using var server = new TestServer(_files.PathOf("t.conf"), "--aclfile", _files.PathOf("users.acl"));
        Assert.Matches("(?s)line 3 of [^ ]*t.conf is not UTF-8.*line 2 of [^ ]*users.acl is not UTF-8.*does not define the default user", server.Log);
        Assert.DoesNotContain("line 1 of", server.Log);
    }

    [Fact]
    public void A_saved_file_is_read_back_the_same_and_by_Redis()
    {
        string file = _files.Write("users.acl", "");
        using var server = new TestServer("--aclfile", file);
        using RespClient client = server.Connect();
        client.Expect("ACL SETUSER ann on >pw %R~a* &news +@read -keys +select|0 (+set ~b) => +OK\nACL SAVE => +OK");
        string saved = client.Run("ACL LIST");
        client.Expect($"ACL SETUSER bob => +OK\nACL LOAD => +OK\nACL LIST => {saved}");

        using ServerProcess redis = ServerProcess.Redis("--aclfile", file);
        using RespClient peer = redis.Connect();
        peer.Expect("AUTH ann pw => +OK\nGET a => nil\nSET b 1 => +OK");
    }

    [Fact]
    public void SAVE_refuses_to_write_a_file_that_could_not_be_loaded()
    {
        string file = _files.Write("users.acl", "user ann");
        using var server = new TestServer("--aclfile", file);
        using RespClient client = server.Connect();
        client.Expect("""ACL SETUSER ann "(~a) +get)" => +OK""");
        Assert.True(client.Call("ACL", "SAVE").IsError);
        Assert.Equal("user ann", File.ReadAllText(file));
    }

    [Fact]
    public void LOAD_names_every_bad_line_and_changes_nothing()
    {
        string file = _files.Write("users.acl", "user ann");
        using var server = new TestServer("--aclfile", file);
        using RespClient client = server.Connect();
        _files.Write("users.acl", "user bob on\nbob >secret\nuser cy +nothing\nuser bob");
        string error = client.Run("ACL LOAD");
        Assert.Matches(@"users.acl:2: the line should start with user.*users.acl:3: .*'\+nothing'.*users.acl:4: Duplicate user 'bob' found", error);
        Assert.DoesNotContain("secret", error);
        client.Expect("ACL USERS => [ann, default]");
    }

    [Fact]
    public void Requirepass_holds_when_the_ACL_file_does_not_define_the_default_user()
    {
        using var server = new TestServer("--aclfile", _files.Write("users.acl", "user ann"), "--requirepass", "pw");
        using RespClient client = server.Connect();
        client.Expect("PING => -NOAUTH Authentication required.\nAUTH pw => +OK\nACL LOAD => +OK\nRESET => +RESET\nPING => -NOAUTH Authentication required.");
    }

    [Theory]
    [InlineData("user ann on >secret\nuser ann >secret", "Duplicate user found")]
    [InlineData("user ann >secret +nothing", "Error in user declaration 'ann': Error in ACL SETUSER modifier '+nothing'")]
    [InlineData("user ann >secret\naclfile users.acl", "both by 'user' lines and by 'aclfile'")]
    [InlineData("aclfile missing.acl", "Error loading ACLs, opening file")]
    [InlineData("rename-command nothing secret", "No such command in rename-command: 'nothing'")]
    [InlineData("rename-command get secret\nrename-command set secret", "Target command name already exists")]
    public void A_mistake_stops_start_up_without_printing_a_secret(string config, string cause)
    {
        string message = Assert.Throws<StartupException>(() => new TestServer(_files.Write("t.conf", config))).Message;
        Assert.Contains(cause, message);
        Assert.DoesNotContain("secret", message);
    }

    [Fact]
    public void A_renamed_command_keeps_its_name_in_rules()
    {
        using var server = new TestServer(_files.Write("t.conf", "rename-command GET fetch\nrename-command keys \"\"\nuser ann on nopass ~* +@all -get"));
        using RespClient client = server.Connect();
        client.Expect("""
            FETCH k => nil
            AUTH ann any => +OK
            FETCH k => -NOPERM User ann has no permissions to run the 'get' command
            """);
        Assert.StartsWith("-ERR unknown command", client.Run("GET k"));
        Assert.StartsWith("-ERR unknown command", client.Run("KEYS *"));
        Assert.StartsWith("-ERR Unknown Redis command", client.Run("""EVAL "return redis.call('keys', '*')" 0"""));
    }
}
