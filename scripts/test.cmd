@echo off
rem Sets up if need be, and runs the tests. Arguments go to pytest.
setlocal
cd /d "%~dp0.."
call scripts\setup.cmd dev || exit /b 1
set tests=%*
rem The other tests need signals, D-Bus or programs that Windows does not have.
if not defined tests set tests=tests\analysis tests\engine tests\offline tests\pipeline tests\recordings
.venv\Scripts\python.exe -X utf8 -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder %tests%
