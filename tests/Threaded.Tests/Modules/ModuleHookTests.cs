using System.Collections.Concurrent;
using System.Text;
using Threaded.Modules;
using Threaded.Tests.Support;

namespace Threaded.Tests.Modules;

public sealed class ModuleHookTests
{
    [Fact]
    public void Settings_are_configured_checked_and_removed()
    {
        ModuleSetting<bool> loud = null!;
        var module = new InlineModule(context =>
        {
            loud = context.AddSetting("loud", false);
            context.AddSetting("rate", 0.5, rate => rate < 1);
        });
        using var server = new ModuleServer([module], "--inline.loud", "yes");
        Assert.True(loud.Value);
        server.Client.Expect("""
            CONFIG SET inline.loud no inline.rate 0.25 => +OK
            CONFIG SET inline.loud yes inline.rate 2 => -ERR CONFIG SET failed (possibly related to argument 'inline.rate') - the module does not accept this value
            CONFIG GET inline.* => [inline.loud, no, inline.rate, 0.25]
            MODULE UNLOAD inline => +OK
            CONFIG GET inline.* => []
            """);
        Assert.False(loud.Value);
        Assert.Equal(1, module.Unloads);
    }

    [Fact]
    public void A_handler_hears_of_keyspace_events_and_acts_through_a_timer()
    {
        var heard = new ConcurrentQueue<string>();
        using var server = new ModuleServer([new InlineModule(context => context.AddKeyspaceHandler(happened =>
        {
            string key = Encoding.UTF8.GetString(happened.Key);
            heard.Enqueue($"{happened.Database} {key} {Encoding.UTF8.GetString(happened.Name)}");
            if (happened.Name.SequenceEqual("del"u8)) context.StartTimer(TimeSpan.Zero, TimeSpan.Zero, call => call.Run("RPUSH", "deleted", key));
            if (key == "bad") throw new InvalidOperationException("on purpose");
        }))]);
        server.Client.Expect("SELECT 2 => +OK\nSET k 1 => +OK\nDEL k => :1\nSET bad 1 => +OK\nSELECT 0 => +OK");
        Assert.Equal(["2 k new", "2 k set", "2 k del"], heard.Take(3));
        Eventually.Equal("[k]", () => server.Client.Run("LRANGE deleted 0 -1"));
    }

    [Fact]
    public void A_timer_repeats_until_it_is_disposed_and_its_writes_are_logged()
    {
        using var directory = new TempDirectory();
        string[] arguments = ["--dir", directory.Path, "--appendonly", "yes"];
        var module = new TallyModule();
        using (var server = new ModuleServer([module], arguments))
        {
            var timer = new TaskCompletionSource<IDisposable>();
            timer.SetResult(module.Context.StartTimer(TimeSpan.Zero, TimeSpan.FromMilliseconds(1), call =>
            {
                long ticks = call.Run("INCR", "ticks").ToInteger();
                call.Store("tally"u8, new Tally(ticks));
                if (ticks == 3) timer.Task.Result.Dispose();
            }));
            Eventually.Equal("3", () => server.Client.Run("GET ticks"));
        }
        using var restarted = new ModuleServer([new TallyModule()], arguments);
        restarted.Client.Expect("GET ticks => 3\nT.GET tally => :3");
    }

    [Fact]
    public void An_authenticator_decides_or_leaves_it_to_the_password()
    {
        var module = new InlineModule(context => context.AddAuthenticator((user, password) => password switch
        {
            "token" => AuthenticationResult.Accepted,
            "revoked" => AuthenticationResult.Refused,
            "secret-crash" => throw new InvalidOperationException(password),
            _ => AuthenticationResult.Undecided,
        }));
        using var server = new ModuleServer([module]);
        server.Client.Expect("ACL SETUSER ann on >own >revoked >secret-crash +@all => +OK\nAUTH ann token => +OK\nACL WHOAMI => ann\nAUTH ann own => +OK");
        Assert.All(["ann revoked", "ann secret-crash", "ann wrong", "nobody token"], words => Assert.StartsWith("-WRONGPASS", server.Client.Run($"AUTH {words}")));
        Assert.DoesNotContain("secret-crash", server.Log);
    }

    [Fact]
    public void An_engine_runs_functions_that_survive_a_reload()
    {
        // Each line is a function's name, then the command to run on its key.
        static IEnumerable<ModuleFunction> Compile(string source) =>
            from line in source.Split('\n')
            let words = line.Split(' ') is [_, _] two ? two : throw new FormatException("a line needs two words")
            select new ModuleFunction(words[0], call => call.Run(words[1], call.Keys[0])) { IsReadOnly = words[0].StartsWith("read", StringComparison.Ordinal) };

        using var server = new ModuleServer([new InlineModule(context => context.AddFunctionEngine("alias", Compile))]);
        server.Client.Expect("""
            FUNCTION LOAD "#!alias name=lib\nbump INCR\nread GET\nread_badly DEL" => lib
            FUNCTION LOAD "#!alias name=other\nwrong" => -ERR Error compiling function: a line needs two words
            FCALL bump 1 k => :1
            DEBUG RELOAD => +OK
            FCALL_RO read 1 k => 1
            FCALL read_badly 1 k => -ERR Write commands are not allowed from read-only scripts.
            FCALL bump 0 => -ERR internal error in 'bump' of module 'inline', see the server log
            EVAL "#!alias\nx GET" 0 => -ERR Engine 'ALIAS' runs only functions
            MODULE UNLOAD inline => -ERR Error unloading module: a function library uses the module's engine
            FUNCTION DELETE lib => +OK
            MODULE UNLOAD inline => +OK
            FUNCTION LOAD "#!alias name=lib\nbump INCR" => -ERR Engine 'alias' not found
            """);
    }
}
