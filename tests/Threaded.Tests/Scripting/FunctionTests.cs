using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

public sealed class FunctionTests() : ScriptTest
{
    private const string Counter = "local n = 0 redis.register_function('count', function() n = n + 1 return n end)";

    [Fact]
    public void Libraries_are_listed_called_and_removed()
    {
        Assert.Equal("lib", Load("lib", """
            server.register_function{function_name = 'Echo', description = 'says', flags = {'no-writes', 'allow-stale'}, callback = function(keys, args)
              return {keys, args}
            end}
            """));
        Client.Expect("""
            FCALL_RO echo 1 k a b => [[k], [a, b]]
            FUNCTION LIST LIBRARYNAME L* => [[library_name, lib, engine, LUA, functions, [[name, Echo, description, says, flags, [+no-writes, +allow-stale]]]]]
            FUNCTION LIST LIBRARYNAME x* => []
            FUNCTION STATS => [running_script, nil, engines, [LUA, [libraries_count, :1, functions_count, :1]]]
            FUNCTION DELETE LIB => -ERR Library not found
            FUNCTION DELETE lib => +OK
            FCALL echo 0 => -ERR Function not found
            """);
    }

    [Fact]
    public void A_library_keeps_its_state_until_it_is_replaced()
    {
        Load("counter", Counter);
        Client.Expect("FCALL count 0 => :1");
        Load("other", "redis.register_function('other', function() end)");
        using (RespClient second = Server.Connect())
        {
            second.Expect("""
                FUNCTION DELETE other => +OK
                SCRIPT FLUSH => +OK
                FCALL count 0 => :2
                """);
        }
        Load("counter", Counter);
        Client.Expect("FCALL count 0 => :1");
    }

    [Fact]
    public void Flushing_releases_what_the_libraries_kept()
    {
        Load("big", "local kept redis.register_function('fill', function() kept = ('x'):rep(3e6) collectgarbage() end)");
        Client.Expect("FCALL fill 0 => nil");
        Assert.InRange(long.Parse(Client.Info("used_memory_vm_functions")!), 3_000_000, 3_200_000);

        Client.Expect("FUNCTION FLUSH => +OK");
        Assert.Equal("0", Client.Info("used_memory_vm_functions"));
    }

    [Theory]
    [InlineData("lib", "return +", "Error compiling function: user_function:2: unexpected symbol near '+'")]
    [InlineData("lib", "local unused", "No functions registered")]
    [InlineData("lib", "redis.call('ping')", "Error registering functions: ERR user_function:2: Script attempted to access nonexistent global variable 'call'")]
    [InlineData("lib", "redis.register_function('f', 1)", "Error registering functions: ERR second argument to redis.register_function must be a function")]
    [InlineData("rival", "redis.register_function('COUNT', function() end)", "Function COUNT already exists")]
    [InlineData("lib extra=1", "", "Invalid metadata value given: extra=1")]
    public void A_refused_library_changes_nothing(string name, string code, string error)
    {
        Load("lib", Counter);
        Client.Expect("FCALL count 0 => :1");

        Assert.Equal($"-ERR {error}", Load(name, code));
        Client.Expect("FCALL count 0 => :2");
    }

    [Fact]
    public void A_queued_call_never_runs_a_replacement_without_its_turns()
    {
        Load("lib", "redis.register_function{function_name = 'f', flags = {'declared-keys-only'}, callback = function() return 1 end}");
        using RespClient queuer = Server.Connect();
        queuer.Expect("MULTI => +OK\nFCALL f 1 k => +QUEUED");
        Load("lib", "redis.register_function('f', function() return redis.call('dbsize') end)");

        queuer.Expect("EXEC => [-ERR The function was replaced by one that is not declared-keys-only after this call was queued]");
    }

    [Fact]
    public void An_error_names_the_function_and_its_line()
    {
        Load("lib", "redis.register_function('fail', function()\n error('why')\n end)");

        Client.Expect("FCALL fail 0 => -ERR user_function:3: why script: fail, on @user_function:3.");
    }
}
